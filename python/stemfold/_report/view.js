
const SHORTEST_VIEW_SECONDS = 2;
const TICK_SECONDS = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
const NOTE_COLOUR = "#6fe3ff";

const find = (selector, within = document) => within.querySelector(selector);
const content = JSON.parse(find("#content").textContent);
const view = { start: 0, seconds: content.seconds };
const lanes = content.lanes.map(addLane);
const stems = lanes.filter((lane) => lane.audio);
const player = new Player(stems, content.seconds);

function addLane(source) {
  const element = find("#lane").content.firstElementChild.cloneNode(true);
  const lane = { ...source, element, canvas: find("canvas", element) };
  find("main").append(element);
  find("h2", element).textContent = lane.name;
  lane.canvas.ariaLabel = `${lane.link ? "Spectrogram" : "Notes"} of ${lane.name}`;
  lane.canvas.onclick = seekToClick;
  if (lane.link) {
    addSound(lane);
  } else {
    element.classList.add("notes-only");
    find(".sound", element).remove();
  }
  return lane;
}

function addSound(lane) {
  const { element } = lane;
  lane.image = Object.assign(new Image(), { onload: () => drawLane(lane), src: lane.picture });
  lane.audio = find("audio", element);
  lane.audio.onerror = () => (find(".problem", element).hidden = false);
  lane.audio.src = find("a", element).href = lane.link;
  find("a", element).textContent = `${lane.link.split(".").pop().toUpperCase()} file`;
  for (const [selector, flag] of [[".mute", "isMuted"], [".solo", "isSolo"]]) {
    const button = find(selector, element);
    button.ariaLabel = `${button.textContent} ${lane.name}`;
    button.onclick = () => {
      button.ariaPressed = lane[flag] = !lane[flag];
      remix();
    };
  }
  const slider = find(".volume", element);
  slider.ariaLabel = `Volume of ${lane.name}`;
  lane.volume = 1;
  slider.oninput = () => {
    lane.volume = slider.valueAsNumber;
    remix();
  };
}

function remix() {
  player.mix();
  for (const stem of stems) stem.element.classList.toggle("silent", !player.isHeard(stem));
}

function seekToClick(event) {
  player.seek(view.start + (view.seconds * event.offsetX) / event.target.clientWidth);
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
  const step = TICK_SECONDS.find((tick) => (tick / view.seconds) * width >= 70) ?? view.seconds;
  pen.fillStyle = "#9da3b8";
  for (let time = Math.ceil(view.start / step) * step; x(time) < width; time += step) {
    pen.fillRect(x(time), 6, 1, height);
    pen.fillText(clockText(time) + (time % 1 ? ".5" : ""), x(time) + 4, 15);
  }
}

function drawLane(lane) {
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
  drawRuler();
  lanes.forEach(drawLane);
}

function zoom(factor) {
  show(player.time - (player.time - view.start) * factor, view.seconds * factor);
}

let shownState;
function followPlayer() {
  requestAnimationFrame(followPlayer);
  const time = Math.min(player.time, content.seconds);
  const state = [time, player.isPlaying, view.start, view.seconds].join();
  if (state === shownState) return;
  shownState = state;
  if (time < view.start || time > view.start + view.seconds) {
    show(time - view.seconds / 20, view.seconds);
  }
  find("main").style.setProperty("--cursor", `${(100 * (time - view.start)) / view.seconds}%`);
  find("#position").value = time;
  find("#clock").textContent = `${clockText(time)} / ${clockText(content.seconds)}`;
  const label = player.isPlaying ? "Pause" : "Play";
  // Replacing the text under a pressed mouse button would swallow the click.
  if (find("#play").textContent !== label) find("#play").textContent = label;
}

find("#play").onclick = () => (player.isPlaying ? player.pause() : player.play());
find("#position").max = content.seconds;
find("#position").oninput = (event) => player.seek(event.target.valueAsNumber);
find("#ruler").onclick = seekToClick;
find("#zoom-in").onclick = () => zoom(0.5);
find("#zoom-out").onclick = () => zoom(2);
find("#notes").onchange = window.onresize = () => zoom(1);
find("#notes-option").hidden = !lanes.some((lane) => lane.notes.length);
document.onkeydown = (event) => {
  const step = { ArrowLeft: -5, ArrowRight: 5 }[event.key];
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === " " && !event.target.matches("button, [type=checkbox]")) find("#play").click();
  else if (step && !event.target.matches(".volume")) player.seek(player.time + step);
  else return;
  event.preventDefault();
};
zoom(1);
followPlayer();
