"""How often the 95% intervals of `nicp validate` hold the truth, in made-up cohorts where it is known."""

from tests.support.intervals import coverage


def main() -> None:
    rows = {patients: coverage(patients, 1000) for patients in (3, 6, 12, 30)}
    keys = list(rows[30])
    print("| Patients |", " | ".join(keys), "|")
    print("|---" * (len(keys) + 1) + "|")
    for patients, shares in rows.items():
        print(f"| {patients} |", " | ".join(f"{shares[key]:.0%}" for key in keys), "|")


if __name__ == "__main__":
    main()
