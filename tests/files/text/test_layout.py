"""Headers, separators and numbers, as people and programs save them."""

import pytest

from edge.errors import InputError
from tests.support.saved import ABP, assert_is_the_patient, read, save, table

PLAIN = table()


def european(text):
    return text.replace(",", ";").replace(".", ",")


def with_extra(header, before="", after=""):
    return table(header, lambda t, a, v: f"{before}{t:.2f},{a},{v}{after}")


def timeless(header, separator=","):
    return table(header, lambda t, a, v: f"{a}{separator}{v}")


FORMS = {
    "commas": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", " "),
    "commas and spaces": PLAIN.replace(",", ", "),
    "decimal commas": european(PLAIN),
    "decimal commas and tabs": european(PLAIN).replace(";", "\t"),
    "decimal commas and spaces": european(PLAIN).replace(";", " "),
    "quoted decimal commas": table(row=lambda *row: ",".join(f'"{x:.2f}"'.replace(".", ",") for x in row)),
    "all quoted": table('"time","abp","fv"', lambda *row: ",".join(f'"{x:.2f}"' for x in row)),
    "whole rows quoted": table('"time,abp,fv"', lambda t, a, v: f'"{t:.2f},{a},{v}"'),
    "aligned": table("  Time (s)   ABP (mmHg)   MCA L (cm/s)", lambda t, a, v: f"{t:10.2f}{a:13}{v:15}"),
    "numpy": table("# time abp fv", lambda *row: " ".join(f"{x:.18e}" for x in row)),
    "numpy with commas": "# " + PLAIN,
    "pandas index": table(",time,abp,fv", lambda t, a, v: f"{round(t * 100)},{t:.2f},{a},{v}"),
    "r row names": table('"t" "abp" "fv"', lambda t, a, v: f'"{round(t * 100) + 1}" {t:.2f} {a} {v}'),
    "declared separator": "sep=;\n" + european(PLAIN),
    "upper case": PLAIN.upper(),
    "time last": table("fv,abp,time", lambda t, a, v: f"{v},{a},{t:.2f}"),
    "titles": "Ward 4 export\nMade 2024-03-04, 10:00\n\n" + PLAIN,
    "padded titles": "Ward 4 export,,\n,,\n2024,,\n" + PLAIN,
    "title that names the signals": "ABP and FV, at rest\n" + PLAIN,
    "numbers in the header": "Age,54\nWeight,80\nGain,1,1\n" + PLAIN,
    "long header": "".join(f"# setting {n}: {n * 3}\n" for n in range(300)) + PLAIN,
    "unit row": table("time,abp,fv\ns,mmHg,cm/s"),
    "bracketed unit row": table("time,abp,fv\n[s],[mmHg],[cm/s]\n,,"),
    "description row": table("time,abp,fv\nelapsed,radial line,left window\ns,mmHg,cm/s"),
    "ruled header": table("time,abp,fv\n----,---,--"),
    "physionet": table("'Elapsed time','ABP','CBFV'\n'seconds','mmHg','cm/s'"),
    "line break in a heading": table('"time\n(s)","abp\n(mmHg)","fv\n(cm/s)"'),
    "empty rows": PLAIN.replace("0\n", "0\n\n").replace("1\n", "1\n,,\n"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "trailing separator in rows only": with_extra("time,abp,fv", after=","),
    "empty first column": with_extra(",time,abp,fv", before=","),
    "text column": with_extra("id,time,abp,fv,note", "bed 4,", ',"fine; calm, awake"'),
    "text column with semicolons": with_extra("time,abp,fv,note", after=",a;b"),
    "text column with bars": with_extra("time,abp,fv,flags", after=",1|2"),
    "rare notes": table("time,abp,fv,note", lambda t, a, v: f"{t:.2f},{a},{v}" + ",cough" * int(t == 5)),
    "note about the rate": table(
        "time,abp,fv,note", lambda t, a, v: f"{t:.2f},{a},{v}," + "fs 100 Hz" * int(t == 0)
    ),
    "note of two lines": table(
        "time,abp,fv,note", lambda t, a, v: f"{t:.2f},{a},{v}," + '"one\ntwo"' * int(t in (0, 5))
    ),
    "comments": PLAIN.replace("\n5.00,", "\n# probe moved, 3 mm\n5.00,"),
    "repeated header": PLAIN.replace("\n5.00,", "\ntime,abp,fv\n5.00,"),
    "footer": PLAIN + "\nEnd of export\nMean,91.5,55.1\n",
    "full-width digits": PLAIN.translate({code: code + 0xFEE0 for code in b".0123456789"}),
    "kpa and m/s": table("t,ABP [kPa],FV (m/s)", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"),
    "kpa in a unit row": table("t,abp,fv\ns,kPa,m/s", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"),
    "kpa in a unit row with a label": table(
        "t,abp,fv\nUnits,kPa,m/s", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"
    ),
    "kpa in names": table("t_s,abp_kpa,fv_m_s", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"),
    "kpa in a comment": table(
        "# Units: ABP in kPa, FV in m/s\nt,abp,fv", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"
    ),
    "kpa in a comment for each": table(
        "ABP unit: kPa\nFV unit: m/s\nt,abp,fv", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v / 100}"
    ),
    "rate": timeless("Sampling Rate: 100Hz\nabp,fv"),
    "rate in a cell": european(timeless("Sampling Rate,100.00,,\nabp,fv")),
    "rate in a comment": timeless("# fs = 100\nabp\tfv", "\t"),
    "rate in khz": timeless("Sample rate (kHz): 0.1\nabp,fv"),
    "rate in words": timeless("Recorded at 100 Hz\nabp,fv"),
    "rate in samples": timeless("100 samples/s\nabp,fv"),
    "rate as a key": timeless("# rate_hz=100\nabp,fv"),
    "rate after a filter": timeless("Low-pass filter: 20 Hz\nHeart rate: 72\nSampleRate=100\nabp,fv"),
    "rate under the names": timeless("abp,fv\nSampling rate: 100 Hz"),
    "interval": timeless("Sample interval: 10 ms\nabp,fv"),
    "rate as an interval": timeless("Sample rate: 10 msec/sample\nabp,fv"),
    "rate in thousands": timeless("Sample rate: 0.1k/s\nabp,fv"),
    "rate in samples, abridged": timeless("Sample rate: 100 S/s\nabp,fv"),
    "rate as a fraction": timeless("Sampling interval: 1/100 s\nabp,fv"),
    "rate after another signal's": timeless("ECG sampling rate: 500 Hz\nSampling rate: 100 Hz\nabp,fv"),
    "rate for each column": timeless("abp,fv\nSampling rate,100,100"),
    "two rates in a line": timeless("ECG sampling rate: 200 Hz, export sampling rate: 100 Hz\nabp,fv"),
    "remark with a rate": timeless("fs=100\nabp,fv") + "# rate 72\n",
    "one clock written twice": table("time,abp,elapsed,fv", lambda t, a, v: f"{t + 500:.2f},{a},{t:.2f},{v}"),
    "r row names of a subset": table(
        '"t";"abp";"fv"', lambda t, a, v: f'"{t * 200 + 501:.0f}";{t:.2f};{a};{v}'
    ),
    "acqknowledge": timeless(
        "a.acq\n10 msec/sample\n2 channels\nBlood Pressure\nmmHg\nMCAv\ncm/s\nCH1\tCH7\n1200\t1200", "\t"
    ),
    "date and clock under one heading": table(
        "Time;abp;fv", lambda t, a, v: f"5.3.2024;10:00:{t:05.2f};{a};{v}"
    ),
    "date and clock, and a heading to spare": table(
        "Time;abp;fv;Comment", lambda t, a, v: f"5.3.2024;10:00:{t:05.2f};{a};{v}"
    ),
    "date and clock under two headings": table(
        "Date Time abp fv", lambda t, a, v: f"2024-03-05 10:00:{t:05.2f} {a} {v}"
    ),
    "heading lined up with tabs": table("time\t\tabp\t\tfv").replace(",", "\t"),
    "unheaded number at the end": table("time;abp;fv", lambda t, a, v: f"{t:.2f};{a};{v};{70 + t % 3:.1f}"),
    "unheaded note": table(row=lambda t, a, v: f"{t:.2f},{a},{v}" + ",stood up, 2 min" * int(3 < t < 5)),
    "units of the signals only": table("t,abp,fv\nkPa,cm/s", lambda t, a, v: f"{t:.2f},{a / 7.50062},{v}"),
    "pascals": table("t,ABP [Pa],fv", lambda t, a, v: f"{t:.2f},{a * 133.322:.0f},{v}"),
    "serial terminal": table("9:59:59.000 -> abp fv", lambda t, a, v: f"10:00:{t:06.3f} -> {a} {v}"),
    "labelled values": "fs=100\n"
    + table("", lambda t, a, v: f"abp:{a} fv:{v}" if t < 5 else f"fv:{v} abp:{a}"),
    "probe frequency": "Frequency: 2 MHz\n" + PLAIN,
    "rate of something else": "Rate: 72 bpm\n" + PLAIN,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, form):
    assert_is_the_patient(save(tmp_path, FORMS[form]))


def test_a_rate_with_a_mark_between_thousands_is_told_by_the_pulse(tmp_path):
    pulses = "".join(f"{value}\n" * 10 for value in ABP)
    assert read(save(tmp_path, f"Sampling rate: 1,000 Hz\nabp\n{pulses}"))[0].rates_hz == {"abp": 1000}
    assert read(save(tmp_path, "Sampling rate: 1,000 Hz\nMAP\n" + "90\n91\n" * 2000))[0].rates_hz == {
        "abp": 1
    }


def test_one_column_with_decimal_commas(tmp_path):
    path = save(tmp_path, table("FV", lambda t, a, v: f"{v:.2f}".replace(".", ",")))
    assert read(path, rate_hz=100)[1]["fv_left"][1][:3] == pytest.approx(
        [float(line.split(",")[2]) for line in PLAIN.splitlines()[1:4]]
    )


def test_columns_without_names_are_chosen_by_number(tmp_path):
    path = save(tmp_path, table(""))
    with pytest.raises(InputError, match=r"column 2, column 3.*--channel"):
        read(path)
    assert_is_the_patient(path, {"abp": "2", "fv_left": "3"})


def test_a_dwl_export_gives_its_envelopes_and_asks_for_the_pressure(tmp_path):
    header = (
        "Patient Name: Qwerty Zxcv\nbirthday:17:3:1961\nExamination:04:3:2024 09:20:00\n"
        "Sampling Rate: 100Hz\nTime\tSample\tMCA L To Probe Env\tMCA L Mean\tMCA L PI\t"
        "MCA R To Probe Env.\tAnalog 1\n"
        "HH:mm:ss:ms\tN\tcm/s\tcm/s\t\tcm/s\tmmHg"
    )
    text = table(
        header, lambda t, a, v: f"09:20:{t:05.2f}".replace(".", ":") + f"\t0\t{v}\t55\t1\t{v}\t{a}\t"
    )
    recording = read(path := save(tmp_path, text, "export.exp"))[0]
    assert recording.names == {"fv_left": "MCA L To Probe Env", "fv_right": "MCA R To Probe Env."}
    assert any("Analog 1" in note and "--channel abp=" in note for note in recording.notes)
    assert_is_the_patient(path, {"abp": "analog 1", "fv_right": ""})


@pytest.mark.parametrize(
    "header",
    [
        "Patient Name: Qwerty Zxcv\nbirthday:17:3:1961",
        "Name,Qwerty,Zxcv",
        "Qwerty,Zxcv,17.03.1961",
        "Zxcv,Qwerty,1961-03-17\ntime,a,b",
        "time,a,b\nPatient,Qwerty,Zxcv",
        "Qwerty Zxcv, born 17/03/1961, ABP\ntime,abp,b",
    ],
)
def test_nothing_of_the_patient_is_repeated(tmp_path, header):
    try:
        said = repr(read(save(tmp_path, table(header)))[0])
    except InputError as error:
        said = str(error).replace(str(tmp_path), "")
    assert not any(word in said for word in ("Qwerty", "Zxcv", "1961"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Dear reader,\nthis is a letter.\n", "not a recording"),
        ('{"abp": [1, 2, 3]}\n', "no arterial pressure"),
        ("time,abp,fv\n", "no rows of numbers"),
        (" \n\n", "empty"),
        ("start,end\n1.5,2.5\n7,9\n", "no arterial pressure or Doppler velocity"),
        (european(PLAIN).replace(";", ","), "decimal comma"),
        (PLAIN + table("time,fv,abp"), "columns change"),
        (PLAIN + table("time,abp [kPa],fv"), "columns change"),
        (table("time;abp;fv", lambda t, a, v: f"{t:.2f};{a};{v};{v}"), "4 cells under 3 names"),
        (table("time,abp,fv\ns,mmHg,cm/s") + table("time,abp,fv\ns,kPa,cm/s"), "unit of its column 2"),
        (PLAIN + table("# ABP in kPa\ntime,abp,fv"), "unit of its column 2"),
        (timeless("fs,100\nabp,fv") + timeless("fs,200\nabp,fv"), "rate changes to 200"),
        (timeless("fs = 100\nSample rate: 200 Hz\nabp,fv"), "100 Hz and 200 Hz"),
        (timeless("Sampling rate: 200 Hz, downsampled to 100 Hz\nabp,fv"), "200 Hz and 100 Hz"),
        (table("t [s],t [ms],abp", lambda t, a, v: f"{t:.2f},{t * 500:.0f},{a}"), "times disagree"),
        (table("time,name,value", lambda t, a, v: f"{t},abp,{a}\n{t},fv,{v}"), "long format"),
        ("abp" + ",80" * 500 + "\nfv" + ",40" * 500, "a row for each channel"),
        (table("time,BP,MCAv\n,Minimum,Minimum"), "Maxima and minima"),
        ("abp," + "80," * 30_000 + "\n", "one row a sample"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, text))
