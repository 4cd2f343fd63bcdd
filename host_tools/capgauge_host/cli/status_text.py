"""A gauge's status, laid out for a person."""

from typing import Any


def estimate(report: dict[str, Any]) -> str:
    if report["capacity_ah"] is None:
        return "no estimate yet"
    digits = 2
    while digits < 9 and report["capacity_ah"] * 10**digits < 100:
        digits += 1
    return (
        f"{report['capacity_ah']:.{digits}f} Ah +/- {report['bound_ah']:.{digits}f}, "
        f"{100 * report['health']:.0f} % of nominal"
    )


def _age(seconds: int) -> str:
    days, minutes = divmod(seconds // 60, 24 * 60)
    return f"{days} d {minutes // 60:02}:{minutes % 60:02}:{seconds % 60:02}"


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())


def describe(report: dict[str, Any]) -> str:
    soc = report["soc"]
    rows = [
        ("Capacity", estimate(report)),
        ("Nominal", f"{report['nominal_ah']:g} Ah"),
        ("Pairs", str(report["pairs"])),
        ("Waiting for", report["waiting_for"]),
        ("Last SOC", "" if soc is None else f"{100 * soc:.0f} %"),
        ("Watched for", _age(report["age_s"])),
        ("Refused", _counts(report["refused"])),
        ("Errors", _counts(report["errors"])),
        ("Last error", report["last_error"]),
        ("Storage", report["storage"]),
        *(("Note", sentence) for sentence in report["notes"]),
    ]
    return "\n".join(f"{label:<12} {text}" for label, text in rows if text)


def one_line(report: dict[str, Any]) -> str:
    parts = [estimate(report), f"pairs: {report['pairs']}", f"waiting for {report['waiting_for']}"]
    if report["errors"]:
        parts.append(f"errors: {_counts(report['errors'])}")
    if report["storage"] != "ok":
        parts.append(f"storage: {report['storage']}")
    return f"{_age(report['age_s'])}  " + "; ".join(parts)
