"""How a stack shows itself."""

from html import escape

from ._notices import described
from ._record import Record


def figures(report: Record) -> list[tuple[str, str]]:
    """The name and the value of each main figure that is known."""
    measured = report.measured or {}
    used = sum(frame.used for frame in report.frames)
    known = [
        ("object", report.object, "{}"),
        ("filter", report.filter, "{}"),
        ("frames", used, f"{{}} of {len(report.frames)}"),
        ("exposure", report.total_exposure, "{:.6g} s"),
        ("FWHM", measured.get("fwhm"), "{:.2f} px"),
        ("S/N over equal weights", measured.get("snr_gain"), "{:.3f}"),
        ("noise over predicted", measured.get("noise_ratio"), "{:.3f}"),
        ("flux at S/N 5", report.depth.flux, "{:.4g}"),
        ("limiting magnitude", report.depth.magnitude, "{:.2f}"),
    ]
    return [(name, form.format(value)) for name, value, form in known if value is not None]


def page(report: Record, picture: str) -> str:
    """`picture` is a PNG in base64."""
    rows = "".join(
        f"<tr><th>{name}</th><td>{escape(value)}</td></tr>" for name, value in figures(report)
    )
    notices = "".join(f"<li>{escape(described(own))}</li>" for own in report.notices)
    return (
        '<div style="display: flex; flex-wrap: wrap; gap: 1em; align-items: start">'
        f'<img src="data:image/png;base64,{picture}" alt="the stack" '
        'style="width: 480px; max-width: 100%; max-height: 720px; object-fit: contain">'
        f"<table>{rows}</table></div><ul>{notices}</ul>"
    )
