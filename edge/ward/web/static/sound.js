// Each priority has its own rhythm. It loops in the audio thread, which a hidden tab does not slow.

const PATTERNS = {
  high: { hz: 880, everyS: 5, startsS: [0, 0.2, 0.4, 0.8, 1, 1.8, 2, 2.2, 2.6, 2.8] },
  medium: { hz: 660, everyS: 10, startsS: [0, 0.35, 0.7] },
  low: { hz: 520, everyS: 20, startsS: [0, 0.35] },
};
// The most urgent pattern, once, and then time to read what to do if it was not heard.
const TEST = { ...PATTERNS.high, everyS: 10 };
const PULSE_S = 0.15;
const FROZEN_MS = 2000;
// One second of 8-bit silence at 8 kHz.
const SILENT_WAV = `RIFF\x64\x1f\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x40\x1f\0\0\x01\0\x08\0data\x40\x1f\0\0${"\x80".repeat(8000)}`;

// An iPhone's silent switch mutes a page unless it plays media. Since iOS 16.4 a page can ask to count as media.
// Before that, a silent file that loops is reported to have the same effect, but the page cannot tell if it has.
if (navigator.audioSession) navigator.audioSession.type = "playback";
export const mayObeySilentSwitch = !navigator.audioSession && /Mac OS/.test(navigator.userAgent) && navigator.maxTouchPoints > 0;
const silence = mayObeySilentSwitch ? Object.assign(new Audio(`data:audio/wav;base64,${btoa(SILENT_WAV)}`), { loop: true }) : null;

let audio = new AudioContext();
let playing = { pattern: null, source: null };
let moved = { to: null, at: 0 };

/** After a call or a lock, iOS may leave the audio "interrupted", or "running" with its clock stopped. */
export function isBlocked() {
  if (audio.currentTime !== moved.to) moved = { to: audio.currentTime, at: performance.now() };
  return audio.state !== "running" || performance.now() - moved.at > FROZEN_MS;
}

/** Without a tap, this works only where the sound was on before. */
export const resume = () => audio.resume().catch(() => {});

/** For a tap or a key. Audio that iOS has interrupted may never resume, so it is replaced. */
export function unblock() {
  silence?.play().catch(() => {});
  if (isBlocked()) {
    audio.close().catch(() => {});
    audio = new AudioContext();
    moved.to = null;
    start(playing.pattern);
  }
  return resume();
}

export const isTesting = () => playing.pattern === TEST;

/** An alarm ends a test at once. */
export function sound(priority) {
  const wanted = PATTERNS[priority] ?? (isTesting() ? TEST : null);
  if (wanted !== playing.pattern) start(wanted);
}

/** A test never takes an alarm's place. */
export function testSound() {
  if (!playing.pattern || isTesting()) start(TEST);
}

function start(pattern) {
  playing.source?.stop();
  const own = (playing = { pattern, source: pattern && play(pattern, pattern !== TEST) });
  own.source?.addEventListener("ended", () => (own.pattern = null));
}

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
