// Each priority has its own rhythm. It loops in the audio thread, which a hidden tab does not slow.

const PATTERNS = {
  high: { hz: 880, everyS: 5, startsS: [0, 0.2, 0.4, 0.8, 1, 1.8, 2, 2.2, 2.6, 2.8] },
  medium: { hz: 660, everyS: 10, startsS: [0, 0.35, 0.7] },
  low: { hz: 520, everyS: 20, startsS: [0, 0.35] },
};
const PULSE_S = 0.15;

const audio = new AudioContext();
let playing = { priority: null, source: null };

export const isBlocked = () => audio.state !== "running";

/** Browsers allow this only in answer to a tap or a key. */
export const unblock = () => audio.resume();

export function sound(priority) {
  if (priority === playing.priority) return;
  playing.source?.stop();
  playing = { priority, source: priority && play(PATTERNS[priority], true) };
}

export const testSound = () => play({ hz: 660, everyS: 0.3, startsS: [0] }, false);

function play({ hz, everyS, startsS }, loop) {
  const rate = audio.sampleRate;
  const buffer = audio.createBuffer(1, everyS * rate, rate);
  const samples = buffer.getChannelData(0);
  for (const startS of startsS) {
    for (let i = 0; i < PULSE_S * rate; i++) {
      const phase = (2 * Math.PI * hz * i) / rate;
      // Overtones make a sound easier to locate, and to hear through a door.
      const tone = Math.sin(phase) + 0.5 * Math.sin(2 * phase) + 0.3 * Math.sin(3 * phase);
      samples[Math.round(startS * rate) + i] = 0.5 * tone * Math.sqrt(Math.sin((Math.PI * i) / (PULSE_S * rate)));
    }
  }
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}
