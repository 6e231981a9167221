
const LOOK_AHEAD_SECONDS = 0.15;
const LATEST_CLICK_SECONDS = 0.05;

// Clicks on the performance's beats. Each is scheduled just before it is due, by the player's clock.
class Metronome {
  // A click is [time, isDownbeat]. `sound` has the clicks' lengths and tones.
  constructor(player, beats, sound) {
    Object.assign(this, { player, beats, sound, isOn: false, countIn: [], due: [] });
    this.scheduled = new Set();
    player.addEventListener("start", () => this.start());
    player.addEventListener("halt", () => this.halt());
    setInterval(() => this.schedule(), 1000 * TICK_SECONDS);
  }

  // Browsers let sound begin only in answer to the user.
  wake() {
    this.context ??= new AudioContext();
    this.context.resume();
  }

  start() {
    const { soughtTime, lead } = this.player;
    const counted = lead ? this.countIn.map(([time, kind]) => [soughtTime + time, kind, true]) : [];
    const beats = this.beats.filter(([time]) => time >= soughtTime - 1e-3);
    this.due = [...counted, ...beats].reverse();
    this.schedule();
  }

  halt() {
    this.due = [];
    for (const click of this.scheduled) click.stop();
    this.scheduled.clear();
  }

  schedule() {
    if (!this.context || !this.due.length) return;
    const { context, player } = this;
    // The context's own time of the sound that is leaving the speaker now.
    const { contextTime, performanceTime } = context.getOutputTimestamp();
    const heard = performanceTime ? contextTime + now() - performanceTime / 1000 : context.currentTime;
    while (this.due.length) {
      const [time, isDownbeat, isCounted] = this.due.at(-1);
      const when = heard + (time - player.heardTime) / player.speed;
      if (when > context.currentTime + LOOK_AHEAD_SECONDS) return;
      this.due.pop();
      const isWanted = isCounted || (this.isOn && !(time > player.loop?.stop - 1e-3));
      if (isWanted && when > context.currentTime - LATEST_CLICK_SECONDS) {
        this.click(Math.max(when, context.currentTime), isDownbeat);
      }
    }
  }

  click(when, isDownbeat) {
    const [frequency, peak] = isDownbeat ? this.sound.downbeat : this.sound.beat;
    const tone = new OscillatorNode(this.context, { frequency });
    const envelope = new GainNode(this.context, { gain: peak });
    envelope.gain.setTargetAtTime(0, when, this.sound.decaySeconds);
    tone.connect(envelope).connect(this.context.destination);
    tone.onended = () => this.scheduled.delete(tone);
    tone.start(when);
    tone.stop(when + this.sound.seconds);
    this.scheduled.add(tone);
  }
}
