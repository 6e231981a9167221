"use strict";

// A page opened from disk may not read the samples of other files, so each stem streams through an
// <audio> element of its own, and the player keeps their clocks together.
const IN_STEP_SECONDS = 0.002;
const LOST_SECONDS = 0.25;
const CATCH_UP_SECONDS = 2; // Any faster, and the usual few milliseconds would bend the pitch.
const LARGEST_RATE_CHANGE = 0.04;
// At a volume of exactly zero Chromium moves a stem to another clock, and it falls out of step.
const INAUDIBLE = 1e-7;

class Player {
  // Each stem is {audio, volume, isMuted, isSolo}.
  constructor(stems, seconds) {
    this.stems = stems;
    this.seconds = seconds;
    this.isPlaying = false;
    this.isRunning = false;
    this.soughtTime = 0;
    for (const { audio } of stems) {
      // Otherwise a change of rate would cut the sound up, where it should resample it.
      audio.preservesPitch = false;
      for (const event of ["canplay", "seeked", "error"]) {
        audio.addEventListener(event, () => this.startWhenReady());
      }
      audio.addEventListener("ended", () => {
        this.pause();
        this.soughtTime = seconds;
      });
      // Media keys and unplugged headphones pause an element without asking.
      audio.addEventListener("pause", () => this.isRunning && audio.paused && this.pause());
    }
    setInterval(() => this.keepInStep(), 100);
  }

  get playable() {
    return this.stems.map((stem) => stem.audio).filter((audio) => !audio.error);
  }

  get time() {
    return this.isRunning ? (this.playable[0]?.currentTime ?? 0) : this.soughtTime;
  }

  play() {
    this.isPlaying = true;
    this.seek(this.time > this.seconds - 0.1 ? 0 : this.time);
  }

  pause() {
    this.isPlaying = false;
    this.halt();
  }

  seek(time) {
    this.halt();
    this.soughtTime = Math.min(Math.max(time, 0), this.seconds);
    for (const audio of this.playable) {
      audio.playbackRate = 1;
      audio.currentTime = this.soughtTime;
    }
    this.startWhenReady();
  }

  isHeard(stem) {
    return !stem.isMuted && (stem.isSolo || !this.stems.some((other) => other.isSolo));
  }

  mix() {
    // The square makes the slider's travel roughly even to the ear.
    for (const stem of this.stems) {
      stem.audio.volume = Math.max(this.isHeard(stem) ? stem.volume ** 2 : 0, INAUDIBLE);
    }
  }

  halt() {
    this.soughtTime = this.time;
    this.isRunning = false;
    for (const audio of this.playable) audio.pause();
  }

  startWhenReady() {
    const isReady = (audio) => !audio.seeking && audio.readyState >= audio.HAVE_FUTURE_DATA;
    if (!this.playable.length || this.soughtTime >= this.seconds) this.isPlaying = false;
    if (!this.isPlaying || this.isRunning || !this.playable.every(isReady)) return;
    this.isRunning = true;
    for (const audio of this.playable) {
      // An AbortError only says that another seek came first.
      audio.play().catch((error) => error.name === "AbortError" || this.pause());
    }
  }

  keepInStep() {
    if (!this.isRunning) return;
    const [leader, ...followers] = this.playable;
    for (const audio of followers) {
      const lag = leader.currentTime - audio.currentTime;
      if (Math.abs(lag) > LOST_SECONDS) return this.seek(leader.currentTime);
      const change = Math.min(Math.abs(lag) / CATCH_UP_SECONDS, LARGEST_RATE_CHANGE);
      audio.playbackRate = Math.abs(lag) < IN_STEP_SECONDS ? 1 : 1 + Math.sign(lag) * change;
    }
  }
}
