
// With no bars to show in their place, the spectrograms of this many parts are open from the start.
const FEW_LANES = 5;
const FIRST_LOOP_BARS = 4;

const content = JSON.parse(find("#content").textContent);
const lanes = content.lanes.map(addLane);
const stems = lanes.filter((lane) => lane.audio);
const player = new Player(stems, content.seconds);
const bars = new Bars(content.bars);
const hasBars = bars.list.length > 0;
const metronome = new Metronome(player, content.beats, content.click);
const music = content.engravings.length
  ? new Sheet(bars, content.engravings, chooseBar)
  : new BarRuler(bars, chooseBar);
let looped = null; // The places of the loop's first and last bar.

function addLane(source) {
  const element = find("#lane").content.firstElementChild.cloneNode(true);
  const lane = { ...source, element, canvas: find("canvas", element) };
  find("#lanes").append(element);
  find("h2", element).textContent = lane.name;
  find(".remark", element).textContent = lane.remark ? `Separation: ${lane.remark}` : "";
  lane.canvas.ariaLabel = `${lane.link ? "Spectrogram" : "Notes"} of ${lane.name}`;
  lane.canvas.onclick = seekToClick;
  if (lane.link) {
    addSound(lane);
  } else {
    element.classList.add("notes-only", "with-spectrograms");
    find(".sound", element).remove();
  }
  return lane;
}

function addSound(lane) {
  const { element } = lane;
  lane.audio = find("audio", element);
  lane.audio.onerror = () => (find(".problem", element).hidden = hasLostItsPlace(lane.audio));
  lane.audio.src = find("a", element).href = lane.link;
  find("a", element).textContent = `${lane.link.split(".").pop().toUpperCase()} file`;
  find("a", element).ariaLabel = `${find("a", element).textContent} of ${lane.name}`;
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
  const stem = stems[find("#my-part").value];
  const mode = find("#modes :checked").value;
  const [own, others] = { all: [1, 1], alone: [1, 0], loud: [1, stem?.othersGain], off: [0, 1] }[mode];
  player.focus = { stem, own, others };
  player.mix();
  for (const each of stems) {
    each.element.classList.toggle("silent", !player.gain(each));
    each.element.classList.toggle("mine", each === stem && mode !== "all");
  }
}

// What is said of a bar is withdrawn when the music leaves it.
let saidOfBar;
function say(text, place) {
  find("#status").textContent = text;
  saidOfBar = place;
}

// Returns the time that the count-in takes.
function prepareCountIn(place) {
  metronome.countIn = bars.list[place].countIns[find("#count-in").value - 1] ?? [];
  return -(metronome.countIn[0]?.[0] ?? 0);
}

function goToTime(time, lead = 0) {
  if (looped && !(time >= player.loop.start && time < player.loop.stop)) setLoop(null);
  player.seek(time, lead);
}

function goToBar(place) {
  place = clamp(place, 0, bars.list.length - 1);
  goToTime(bars.list[place].start, prepareCountIn(place));
}

function stepBars(step) {
  goToBar(bars.at(player.time) + step);
  say(bars.name(bars.at(player.time)), bars.at(player.time));
}

function chooseBar(place, isLoopEnd) {
  if (!isLoopEnd) return goToBar(place);
  const from = looped?.[0] ?? bars.at(player.time);
  setLoop([Math.min(from, place), Math.max(from, place)]);
}

function setLoop(places) {
  looped = places;
  const [first, last] = (places ?? []).map((place) => bars.list[place]);
  player.loop = places && { start: first.start, stop: last.stop };
  find("#loop").checked = !!places;
  say(places ? `Looping bars ${first.number} to ${last.number}` : "");
  if (places) {
    find("#loop-first").value = first.number;
    find("#loop-last").value = last.number;
    if (player.time < first.start || player.time >= last.stop) goToBar(places[0]);
  }
  music.mark(bars.at(player.time), looped);
}

// A field that is still empty takes the bar that sounds, or a few bars from the first.
function loopAsTyped() {
  const here = bars.at(player.time);
  const [firstField, lastField] = [find("#loop-first"), find("#loop-last")];
  const first = firstField.value ? firstField.valueAsNumber : bars.list[here].number;
  const following = bars.list.slice(bars.numbered(first, here)).slice(0, FIRST_LOOP_BARS);
  const usual = Math.max(...following.map((bar) => bar.number));
  const last = lastField.valueAsNumber >= first ? lastField.valueAsNumber : usual;
  const places = bars.range(first, last, here);
  setLoop(places);
  firstField.ariaInvalid = lastField.ariaInvalid = !places;
  if (!places) say(`The recording does not play bars ${first} to ${last}.`);
}

function togglePlay() {
  if (player.isPlaying) return player.pause();
  if (hasBars) metronome.wake();
  const time = player.time > content.seconds - 0.1 ? 0 : player.time;
  const lead = hasBars ? prepareCountIn(bars.at(time)) : 0;
  player.play(lead ? bars.list[bars.at(time)].start : time, lead);
}

let shownState, shownBar;
function followPlayer() {
  requestAnimationFrame(followPlayer);
  const time = Math.min(player.time, content.seconds);
  const state = [time, player.isPlaying, view.start, view.seconds].join();
  if (state === shownState) return;
  shownState = state;
  followInSpectrograms(time);
  const clock = `${clockText(time)} / ${clockText(content.seconds)}`;
  find("#position").value = time;
  if (find("#clock").textContent !== clock) {
    find("#clock").textContent = find("#position").ariaValueText = clock;
  }
  // Replacing the text's node under a pressed mouse button would swallow the click.
  find("#play").firstChild.data = player.isPlaying ? "Pause" : "Play";
  if (hasBars && bars.at(time) !== shownBar) {
    shownBar = bars.at(time);
    if (saidOfBar !== undefined && saidOfBar !== shownBar) say("");
    music.mark(shownBar, looped, player.isPlaying);
    if (document.activeElement !== find("#bar")) find("#bar").value = bars.list[shownBar].number;
  }
}

function pressKey(event) {
  const { key, target } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || target.matches("select")) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  const shortcuts = { l: "#loop", c: "#click", s: "#spectrograms", PageUp: "#page-back", PageDown: "#page-on" };
  const control = shortcuts[key] && find(shortcuts[key]);
  if (key === " " && !target.matches("nav button, form [type=checkbox], #views *, .sound button")) {
    togglePlay();
  } else if (step && !target.matches("input:not(#position, [type=checkbox])")) {
    if (hasBars && !view.isOpen) stepBars(step);
    else goToTime(player.time + 5 * step);
  } else if (control?.offsetParent && !(key.length > 1 && target.matches("[type=range]"))) {
    control.click();
  } else {
    return;
  }
  event.preventDefault();
}

document.body.classList.toggle("no-bars", !hasBars);
document.onkeydown = pressKey;
player.addEventListener("loop", () => goToBar(looped[0]));
find("#play").onclick = togglePlay;
find("#position").max = content.seconds;
find("#position").oninput = (event) => goToTime(event.target.valueAsNumber);
find("#bar").onblur = (event) => (event.target.value = bars.list[bars.at(player.time)].number);
find("#bar").onchange = ({ target }) => {
  const place = bars.numbered(target.valueAsNumber, bars.at(player.time));
  if (place !== undefined) goToBar(place);
  say(place === undefined ? `The recording has no bar ${target.value}.` : bars.name(place), place);
};
find("#practice").onsubmit = (event) => event.preventDefault();
find("#loop").onchange = (event) => (event.target.checked ? loopAsTyped() : setLoop(null));
find("#loop-first").onchange = find("#loop-last").onchange = loopAsTyped;
find("#speed").oninput = ({ target }) => {
  find("#speed-text").textContent = target.ariaValueText = `${target.value}%`;
  player.setSpeed(target.valueAsNumber / 100);
};
find("#click").onchange = (event) => (metronome.isOn = event.target.checked);
find("#my-part").append(...stems.map((stem, place) => new Option(stem.name, place)));
find("#modes").onchange = remix;
find("#my-part").onchange = () => {
  remix();
  music.follow?.(player.focus.stem.name);
};
find("#spectrograms").onclick = () => openSpectrograms(!view.isOpen);
find("#ruler").onclick = seekToClick;
find("#zoom-in").onclick = () => zoom(0.5);
find("#zoom-out").onclick = () => zoom(2);
find("#notes").onchange = window.onresize = () => zoom(1);
find("#notes-option").hidden = !lanes.some((lane) => lane.notes.length);
say(content.notice);
openSpectrograms(!hasBars && lanes.length <= FEW_LANES);
followPlayer();
