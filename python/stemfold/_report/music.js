
const PHONE = matchMedia("(max-width: 760px)");
const PHONE_SHEET_SHARE = 0.55; // Of the window's height, as in the style sheet.

const find = (selector, within = document) => within.querySelector(selector);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

// The bars in the order played, as {start, stop, number, measure, playing, mark, countIns}.
class Bars {
  constructor(list) {
    this.list = list;
  }

  // The place of the bar that sounds at a time, or of the first before it begins.
  at(time) {
    return Math.max(this.list.findLastIndex((bar) => bar.start <= time + 1e-3), 0);
  }

  // Of the bars that pass a test, the one in the same time through as bar `here`, or else the first.
  choose(test, here) {
    const places = [...this.list.keys()].filter((place) => test(this.list[place], place));
    const { playing, movement } = this.list[here];
    const near = places.filter((place) => this.list[place].movement === movement);
    return near.find((place) => this.list[place].playing === playing) ?? near[0] ?? places[0];
  }

  continues(place) {
    const [before, bar] = [this.list[place - 1], this.list[place]];
    return bar?.number === before?.number && bar?.measure > before?.measure;
  }

  numbered(number, here) {
    return this.choose((bar, place) => bar.number === number && !this.continues(place), here);
  }

  // The places from one printed number to another, with no turning back to the first on the way.
  range(firstNumber, lastNumber, here) {
    let first = this.numbered(firstNumber, here);
    const reach = (from) => this.list.findIndex((bar, n) => n >= from && bar.number === lastNumber);
    if (first !== undefined && reach(first) < 0) first = this.numbered(firstNumber, 0);
    let last = first === undefined ? -1 : reach(first);
    if (last < 0) return null;
    const { measure } = this.list[first];
    first = this.list.findLastIndex((bar, place) => place <= last && bar.measure === measure);
    while (this.continues(last + 1)) last += 1;
    return [first, last];
  }

  name(place) {
    const { number, playing } = this.list[place];
    return `Bar ${number}${playing > 1 ? `, playing ${playing}` : ""}`;
  }
}

// A button for each bar, for want of an engraving. The Tab key stops only at the one that sounds.
class BarRuler {
  constructor(bars, onChoice) {
    this.element = find("#bars");
    this.buttons = bars.list.map((bar, place) => {
      const button = make("button", { textContent: bar.number, tabIndex: -1 });
      const note = [bar.mark, bar.playing > 1 && `time ${bar.playing}`].filter(Boolean).join(" · ");
      if (note) button.append(make("small", { textContent: note }));
      button.ariaLabel = [bars.name(place), bar.mark].filter(Boolean).join(", ");
      button.onclick = (event) => onChoice(place, event.shiftKey);
      this.element.append(button);
      return button;
    });
  }

  mark(place, looped) {
    const hasFocus = this.element.contains(document.activeElement);
    this.buttons.forEach((button, own) => {
      button.ariaCurrent = own === place;
      button.tabIndex = own === place ? 0 : -1;
      button.classList.toggle("looped", !!looped && own >= looped[0] && own <= looped[1]);
    });
    if (hasFocus) this.buttons[place].focus({ preventScroll: true });
    // Not scrollIntoView, which would also move a phone's whole page.
    const pane = this.element.parentElement;
    const [inner, outer] = [this.buttons[place], pane].map((one) => one.getBoundingClientRect());
    if (inner.top < outer.top || inner.bottom > outer.bottom) pane.scrollTop += inner.top - outer.top - 3;
  }
}

// The engraved music. A page is as many systems as fit.
class Sheet {
  // An engraving is {name, parts, wide, narrow}, the last two being packed lists of systems.
  constructor(bars, engravings, onChoice) {
    Object.assign(this, { bars, engravings, element: find("#sheet"), systems: [] });
    this.first = this.stop = this.place = 0;
    this.element.hidden = find("#paging").hidden = false;
    find("#bars").hidden = true;
    const choice = find("#shown");
    choice.append(...engravings.map(({ name }, place) => new Option(name, place)));
    choice.hidden = engravings.length < 2;
    choice.onchange = PHONE.onchange = () => this.load();
    find("#page-on").onclick = () => this.turnTo(this.stop);
    find("#page-back").onclick = () => this.turnTo(this.first - this.fitting(this.first - 1, -1));
    this.element.onclick = ({ target, shiftKey }) => {
      const place = bars.choose((bar) => bar.measure === +target.dataset.measure, this.place);
      if (place !== undefined) onChoice(place, shiftKey);
    };
    new ResizeObserver(() => {
      if (this.room === this.shownRoom) return;
      this.turnTo(this.first);
      this.mark(this.place, this.looped);
    }).observe(this.element);
    this.load();
  }

  async load() {
    const engraving = this.engravings[find("#shown").value];
    const packed = (this.wanted = PHONE.matches ? engraving.narrow : engraving.wide);
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const systems = await new Response(stream).json();
    if (packed !== this.wanted) return;
    this.systems = systems;
    this.turnTo(this.systemOf(this.place));
    this.mark(this.place, this.looped);
  }

  // The height for systems, in widths of the sheet.
  get room() {
    const height = PHONE.matches ? PHONE_SHEET_SHARE * innerHeight : this.element.clientHeight;
    return height / (this.element.clientWidth || 1);
  }

  // How many systems fit, from one onwards or backwards. At least one does.
  fitting(from, step) {
    let [count, room] = [0, this.room];
    while ((room -= this.systems[from + count * step]?.height ?? Infinity) >= 0) count += 1;
    return Math.max(count, 1);
  }

  systemOf(place) {
    const { measure } = this.bars.list[place];
    return this.systems.findIndex((system) => system.measures.includes(measure));
  }

  turnTo(first) {
    if (!this.systems.length) return;
    this.first = clamp(first, 0, this.systems.length - 1);
    this.stop = this.first + this.fitting(this.first, 1);
    this.shownRoom = this.room;
    const drawings = this.systems.slice(this.first, this.stop).map(({ svg, measures }) => {
      const drawing = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
      const numbers = this.bars.list.filter((bar) => measures.includes(bar.measure)).map((bar) => bar.number);
      drawing.setAttribute("role", "img");
      drawing.setAttribute("aria-label", `Music of bars ${Math.min(...numbers)} to ${Math.max(...numbers)}`);
      return drawing;
    });
    this.element.replaceChildren(...drawings);
    find("#page-back").disabled = this.first === 0;
    find("#page-on").disabled = this.stop >= this.systems.length;
    this.colour();
  }

  // With `looksAhead`, the last system of a page moves to the top, so that what comes next is seen.
  mark(place, looped, looksAhead = false) {
    Object.assign(this, { place, looped });
    const system = this.systemOf(place);
    const following = this.systemOf(Math.min(place + 1, this.bars.list.length - 1));
    const isShown = (one) => one >= this.first && one < this.stop;
    const goesOn = looksAhead && following >= system && place !== looped?.[1];
    const loopFits = looped && isShown(this.systemOf(looped[0])) && isShown(this.systemOf(looped[1]));
    const isLast = system === this.stop - 1 && system > this.first && this.stop < this.systems.length;
    if (system >= 0 && (!isShown(system) || (goesOn && isLast && !loopFits))) this.turnTo(system);
    else this.colour();
  }

  colour() {
    const inLoop = this.looped ? this.bars.list.slice(this.looped[0], this.looped[1] + 1) : [];
    for (const box of this.element.querySelectorAll(".bar")) {
      const measure = +box.dataset.measure;
      box.setAttribute("aria-current", measure === this.bars.list[this.place].measure);
      box.classList.toggle("looped", inLoop.some((bar) => bar.measure === measure));
    }
  }

  // Where a single part is shown, show this one instead.
  follow(part) {
    const place = this.engravings.findIndex(({ parts }) => parts.includes(part));
    if (+find("#shown").value === 0 || place < 0) return;
    find("#shown").value = place;
    this.load();
  }
}
