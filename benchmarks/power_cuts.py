"""Cuts the power at each of a live unit's disk operations in turn, then fails each in turn. Needs gcc."""

from tests.support.power_cuts import measure_in_child


def main() -> None:
    print("| Fault | Cases | Messages lost | Outbox did not open | Most waveform lost, s |")
    print("|---|---|---|---|---|")
    for fault, row in measure_in_child(120).items():
        counts = (row[key] for key in ("cases", "lost_messages", "not_opened", "worst_s"))
        print(f"| {fault} | " + " | ".join(f"{count:.0f}" for count in counts) + " |")


if __name__ == "__main__":
    main()
