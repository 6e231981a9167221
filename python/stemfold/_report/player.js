"use strict";

// A page opened from disk may not read the samples of other files, so each stem streams through an
// <audio> element of its own, and the player keeps their clocks together.
const IN_STEP_SECONDS = 0.002;
const LOST_SECONDS = 0.25;
const CATCH_UP_SECONDS = 2; // Any faster, and the usual few milliseconds would bend the pitch.
const LARGEST_RATE_CHANGE = 0.04;
// At a volume of exactly zero Chromium moves a stem to another clock, and it falls out of step.
const INAUDIBLE = 1e-7;
// An element's clock stands still for a moment after play(), so it is believed only after this.
const SETTLED_SECONDS = 0.15;
const LONGEST_START_SECONDS = 0.4;
const TICK_SECONDS = 0.02;
// Playing begins this much early: an MP3's first frame after a seek is silent, and would be the attack.
const RUN_UP_SECONDS = 0.05;
const IS_CHROMIUM = navigator.userAgent.includes("Chrome/");

const now = () => performance.now() / 1000;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
// How far the sound of Chromium's stretcher is ahead of its clock, fitted to recordings of the page.
const stretcherLead = (speed) => (IS_CHROMIUM && speed !== 1 ? 0.055 - 0.043 * speed : 0);
// Chromium cannot seek into the last frames of a FLAC file, and then gives the file up.
const hasLostItsPlace = (audio) => !!audio.error && audio.seeking;

// Sends "start" when it knows when the sound will come, "halt" when it stops, and "loop" at the
// end of its loop. All times but those of now() are the recording's.
class Player extends EventTarget {
  // Each stem is {audio, level, volume, isMuted, isSolo}.
  constructor(stems, seconds) {
    super();
    Object.assign(this, { stems, seconds, speed: 1, loop: null, soughtTime: 0, lead: 0, runUp: 0 });
    this.isPlaying = this.isRunning = this.isSettled = false;
    this.startDelay = 0.05; // From play() to the sound, as last measured.
    this.entry = null; // The now() at which soughtTime is heard.
    this.focus = { stem: null, own: 1, others: 1 };
    for (const { audio } of stems) {
      for (const event of ["canplay", "seeked", "error"]) {
        audio.addEventListener(event, () => this.startWhenReady());
      }
      audio.addEventListener("ended", () => this.isRunning && audio.ended && this.finish());
      // Media keys and unplugged headphones pause an element without asking.
      audio.addEventListener("pause", () => {
        if (this.isRunning && audio.paused && !audio.ended) this.pause();
      });
    }
    this.mix();
    setInterval(() => this.isRunning && this.watch(), 1000 * TICK_SECONDS);
    setInterval(() => this.isSettled && this.keepInStep(), 100);
  }

  get playable() {
    return this.stems.map((stem) => stem.audio).filter((audio) => !audio.error);
  }

  get time() {
    return Math.max(this.isRunning ? (this.playable[0]?.currentTime ?? 0) : 0, this.soughtTime);
  }

  // Unlike `time`, it runs evenly through a count-in and the start.
  get heardTime() {
    if (this.isSettled) return this.time + stretcherLead(this.speed);
    return this.soughtTime + (now() - this.entry) * this.speed;
  }

  // `lead` is the time to leave before the sound, for a count-in.
  play(time, lead) {
    this.isPlaying = true;
    this.seek(time, lead);
  }

  pause() {
    this.isPlaying = false;
    this.halt();
  }

  seek(time, lead = 0) {
    this.halt();
    this.soughtTime = clamp(time, 0, this.seconds);
    this.lead = lead;
    this.runUp = this.isPlaying ? Math.min(RUN_UP_SECONDS, this.soughtTime) : 0;
    for (const { audio } of this.stems) if (hasLostItsPlace(audio)) audio.load();
    for (const audio of this.playable) {
      // At full speed, steering a stem should resample it, not cut it up.
      audio.preservesPitch = this.speed !== 1;
      audio.playbackRate = this.speed;
      audio.currentTime = this.soughtTime - this.runUp;
    }
    this.startWhenReady();
  }

  setSpeed(speed) {
    this.speed = speed;
    this.seek(this.time);
  }

  gain(stem) {
    const isHeard = !stem.isMuted && (stem.isSolo || !this.stems.some((other) => other.isSolo));
    const weight = stem === this.focus.stem ? this.focus.own : this.focus.others;
    // The square makes the slider's travel roughly even to the ear.
    return isHeard ? weight * stem.volume ** 2 : 0;
  }

  mix() {
    for (const stem of this.stems) {
      stem.audio.volume = Math.max(stem.level * this.gain(stem), INAUDIBLE);
    }
  }

  halt() {
    this.soughtTime = this.time;
    this.isRunning = this.isSettled = false;
    this.entry = null;
    clearTimeout(this.timer);
    for (const audio of this.playable) audio.pause();
    this.dispatchEvent(new Event("halt"));
  }

  finish() {
    if (this.loop) return this.dispatchEvent(new Event("loop"));
    this.pause();
    this.soughtTime = this.seconds;
  }

  startWhenReady() {
    const isReady = (audio) => !audio.seeking && audio.readyState >= audio.HAVE_FUTURE_DATA;
    if (this.stems.every(({ audio }) => hasLostItsPlace(audio))) this.soughtTime = this.seconds;
    if (!this.playable.length || this.soughtTime >= this.seconds) this.isPlaying = false;
    if (!this.isPlaying || this.entry !== null || !this.playable.every(isReady)) return;
    const wait = Math.max(this.lead - this.runUp, 0) / this.speed;
    this.entry = now() + wait + this.startDelay + this.runUp / this.speed;
    if (wait) this.timer = setTimeout(() => this.start(), 1000 * wait);
    else this.start();
    this.dispatchEvent(new Event("start"));
  }

  start() {
    this.isRunning = true;
    this.startedAt = now();
    for (const audio of this.playable) {
      // An AbortError only says that another seek came first.
      audio.play().catch((error) => error.name === "AbortError" || this.pause());
    }
  }

  watch() {
    const played = (this.time - this.soughtTime) / this.speed;
    if (!this.isSettled && played > SETTLED_SECONDS) {
      this.isSettled = true;
      const delay = now() - this.startedAt - (this.heardTime - this.soughtTime + this.runUp) / this.speed;
      this.startDelay = (this.startDelay + clamp(delay, 0, LONGEST_START_SECONDS)) / 2;
    }
    // Stop as much before the end as starting again takes, so that the loop keeps the beat.
    const early = (this.startDelay + TICK_SECONDS) * this.speed + RUN_UP_SECONDS;
    if (this.loop && played > 0 && this.heardTime >= this.loop.stop - early) this.finish();
  }

  keepInStep() {
    const times = this.playable.map((audio) => audio.currentTime);
    // Steering towards the median leaves most stems alone.
    const median = [...times].sort((one, other) => one - other)[times.length >> 1];
    // A stem that is being stretched keeps its pitch at any rate, and so may hurry.
    const catchUp = this.speed === 1 ? CATCH_UP_SECONDS : CATCH_UP_SECONDS / 4;
    for (const [place, audio] of this.playable.entries()) {
      const lag = median - times[place];
      if (Math.abs(lag) > LOST_SECONDS) return this.seek(median);
      const change = clamp(lag / catchUp, -LARGEST_RATE_CHANGE, LARGEST_RATE_CHANGE);
      audio.playbackRate = this.speed * (Math.abs(lag) < IN_STEP_SECONDS ? 1 : 1 + change);
    }
  }
}
