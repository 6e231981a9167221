
const SHORTEST_VIEW_SECONDS = 2;
const RULER_STEPS = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
const NOTE_COLOUR = "#6fe3ff";

// The stretch of the recording that the spectrograms show.
const view = { start: 0, seconds: 0, isOpen: false };

function openSpectrograms(isOpen) {
  find("#spectrograms").ariaPressed = view.isOpen = isOpen;
  document.body.classList.toggle("spectrograms", isOpen);
  // Pictures are decoded only when they are first looked at, so that the page opens quickly.
  for (const lane of isOpen ? stems : []) {
    lane.image ??= Object.assign(new Image(), { onload: () => drawLane(lane), src: lane.picture });
  }
  show(view.start, view.seconds || content.seconds);
}

function followInSpectrograms(time) {
  if (time < view.start || time > view.start + view.seconds) {
    show(time - view.seconds / 20, view.seconds);
  }
  find("#lanes").style.setProperty("--cursor", `${(100 * (time - view.start)) / view.seconds}%`);
}

function seekToClick(event) {
  goToTime(view.start + (view.seconds * event.offsetX) / event.target.clientWidth);
}

function clockText(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const padded = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(Math.floor(seconds % 60))}`;
}

// Clears a canvas, and returns what it takes to draw on it in CSS pixels.
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height, x: (time) => ((time - view.start) / view.seconds) * width };
}

function drawRuler() {
  const { pen, width, height, x } = surface(find("#ruler"));
  const step = RULER_STEPS.find((tick) => (tick / view.seconds) * width >= 70) ?? view.seconds;
  pen.fillStyle = "#9da3b8";
  for (let time = Math.ceil(view.start / step) * step; x(time) < width; time += step) {
    pen.fillRect(x(time), 6, 1, height);
    pen.fillText(clockText(time) + (time % 1 ? ".5" : ""), x(time) + 4, 15);
  }
}

function drawLane(lane) {
  if (!view.isOpen) return;
  const { pen, width, height, x } = surface(lane.canvas);
  const [lowest, highest] = content.pitches;
  const y = (pitch) => ((highest - pitch) / (highest - lowest)) * height;
  if (lane.image?.naturalWidth) {
    const columns = lane.image.width / content.seconds;
    const shown = [view.start * columns, 0, view.seconds * columns, lane.image.height];
    pen.imageSmoothingQuality = "high";
    pen.drawImage(lane.image, ...shown, 0, 0, width, height);
  }
  pen.fillStyle = NOTE_COLOUR;
  for (const [onset, offset, pitch] of find("#notes").checked ? lane.notes : []) {
    if (x(offset) < 0 || x(onset) > width) continue;
    // A drum's key is no frequency: it only gives each drum a row of its own.
    const middle = Math.min(Math.max(y(pitch), 2), height - 2);
    if (!lane.isDrums) pen.fillRect(x(onset), middle - 0.75, x(offset) - x(onset), 1.5);
    if (lane.isDrums || x(offset) - x(onset) > 4) pen.fillRect(x(onset), middle - 3, 1.5, 6);
  }
  for (let octave = 2; octave <= 8; octave += 2) {
    const level = y(12 * (octave + 1));
    pen.fillStyle = "#0c0d14b0";
    pen.fillRect(0, level - 7, 22, 14);
    pen.fillStyle = "#c9cddb";
    pen.fillText(`C${octave}`, 3, level + 4);
  }
}

function show(start, seconds) {
  view.seconds = Math.min(Math.max(seconds, SHORTEST_VIEW_SECONDS), content.seconds);
  view.start = Math.min(Math.max(start, 0), content.seconds - view.seconds);
  find("#zoom-in").disabled = view.seconds <= SHORTEST_VIEW_SECONDS;
  find("#zoom-out").disabled = view.seconds >= content.seconds;
  if (!view.isOpen) return;
  drawRuler();
  lanes.forEach(drawLane);
}

function zoom(factor) {
  show(player.time - (player.time - view.start) * factor, view.seconds * factor);
}
