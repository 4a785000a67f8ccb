"""How a result shows in a notebook."""

import html
from collections.abc import Iterable

import pandas as pd

from mse._base.numbers import number


def as_html(title: str, *tables: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """For `_repr_html_`: a title, tables and a list of notes. Text stays text, and a $ starts no formula."""
    body = "".join(table.to_html(na_rep="", float_format=number) for table in tables)
    items = "".join(f"<li>{html.escape(line)}</li>" for line in notes)
    heading = f"<p><strong>{html.escape(title)}</strong></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{body}<ul>{items}</ul></div>'
