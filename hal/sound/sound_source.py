"""A Doppler machine's sound on a sound card. It is traced when collected, and only the envelope is kept."""

import errno
from collections.abc import Callable, Sequence

import numpy as np

from hal.clock import FeedClock
from hal.faults import ChipError
from hal.feed import settled_s
from hal.host import CARD_HZ, Host, Stream
from hal.sound import ENVELOPE_HZ
from hal.sound.meter import Meter
from hal.sound.tracer import NO_ENVELOPE, Envelope, Tracer, joined
from hal.source import SILENCE_S, Channel
from hal.stamping import Row, Stamper
from hal.stream import StreamSource

_WAIT_S = 0.15  # a little over the 125 ms in which a card gathers each block
_FULL_SCALE = np.float32(32768)

_NOTHING = "the sound card gives nothing: unplug it and plug it in again"
_LOST = "some of the Doppler's sound was lost: check the sound card's plug, and what else this unit runs"
_NOT_LIVE = "the sound comes too fast or too slowly to be live: check port in the config"
_ABSENT = "the sound card is not there: plug it in: port must be one of the names that nicp check lists"
_CAUSES = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EBADFD), _ABSENT),
    errno.EPIPE: _LOST,
    errno.EBUSY: "another program is using the sound card: stop it (a second nicp, PipeWire or PulseAudio)",
    errno.EACCES: "no permission to use the sound card: add this user to the group audio",
    errno.EINVAL: "the sound card cannot record stereo at 48 kHz: begin its port with plughw, which converts",
}


class SoundSource(StreamSource[Stream]):
    """`inputs` has each channel's input, or its inputs for forward and reverse flow."""

    # The clock and the tracer each take a few seconds to be sure.
    opening_s = _silence_s = 4.0
    _capacity = 40

    def __init__(
        self,
        name: str,
        host: Host,
        channels: Sequence[Channel],
        open_card: Callable[[], Stream],
        inputs: list[list[int]],
        probe_mhz: float,
    ) -> None:
        super().__init__(name, host, channels, open_card)
        self._inputs, self.meter = inputs, Meter()
        self._probe_mhz, self._stamper = probe_mhz, Stamper(FeedClock, ENVELOPE_HZ)
        # The stamper holds only the samples' numbers, as its floats would make the spectra 8 times as large.
        self._waiting: list[Envelope] = []

    def _open(self) -> Stream:
        card = super()._open()
        self._read_s = self._host.now()
        return card

    def _sample(self, card: Stream) -> None:
        self._listen(card, _WAIT_S)
        if self._host.now() - self._read_s > SILENCE_S:
            raise ChipError(_NOTHING)

    def _cause_of(self, error: OSError) -> str:
        return _CAUSES.get(error.errno or 0) or super()._cause_of(error)

    def _restart(self) -> None:
        self._tracers = [Tracer(CARD_HZ, self._probe_mhz, two_way=len(each) == 2) for each in self._inputs]
        self._stamper.restart(ENVELOPE_HZ)
        self._waiting = [NO_ENVELOPE] * len(self._inputs)
        # The new clock gets its full time to lock before that counts as a fault.
        self._frames, self._last_good_s = 0, self._host.now()

    def _parse(self, t: float, data: bytes) -> str | None:
        sound = np.frombuffer(data, "<i2").reshape(-1, 2).T.astype(np.float32, order="C") / _FULL_SCALE
        self.meter.add(sound)
        self._frames += sound.shape[1]
        traced = [
            tracer.feed(sound[each].T) for tracer, each in zip(self._tracers, self._inputs, strict=True)
        ]
        if not len(numbers := traced[0].numbers):
            return None
        self._waiting = [joined(both) for both in zip(self._waiting, traced, strict=True)]
        rows: list[Row] = [(number, number) for number in numbers.tolist()]
        was_locked = self._stamper.clock.locked
        # The envelope trails the sound, so the clock is told when its sound came.
        self._stamper.add(rows, t - self._frames / CARD_HZ + numbers[-1] / ENVELOPE_HZ)
        if self._stamper.clock.locked:
            self._last_good_s = t
        elif was_locked:
            self._restart()
            return _LOST
        return None

    def _release(self, now: float) -> str | None:
        # Sound that is played at the wrong pace gives the wrong velocity.
        pace = _NOT_LIVE if self._stamper.clock.wrong_rate_hz else None
        both_used = sum(map(len, self._inputs)) > 1
        problems = [pace or self.meter.problem(each, both_used) for each in self._inputs]
        if released := self._stamper.release():
            t, numbers = released
            for channel, waiting, problem in zip(self.channels, self._waiting, problems, strict=True):
                if not problem:
                    due = waiting.part(waiting.numbers.searchsorted(numbers))
                    self._emit(channel, t, due.cm_s, due.doubts, due.spectra)
        self._waiting = [
            each.part(slice(len(each.numbers) - self._stamper.held, None)) for each in self._waiting
        ]
        return next(filter(None, problems), None)

    def _settled_s(self, now: float) -> float:
        return settled_s(self._stamper, now, self._heard_s)

    def _why_unreadable(self) -> str:
        return _NOT_LIVE
