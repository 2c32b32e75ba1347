"""Hostile names, and ways to read a page without a browser."""

import base64
import html
import json
import re

import numpy as np

HOSTILE = '=walk</script><img src=x onerror="document.title=1"> & <b>$x$</b> %{y} ../é'
HOSTILE_LED = "<b>A</b>&lt;"


def text_of(page):
    body = page[page.index("<body>") :].split("<script")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def figures_of(page):
    """By title, each figure's views by label."""
    found = re.search(r'<script id="figures"[^>]*>(.*?)</script>', page)
    titles = re.findall(r'<div class="head"><h3>(.*?)</h3>', page)
    figures = json.loads(found[1], object_hook=_unpacked)["figures"] if found else []
    return {
        title: {view["label"]: view for view in figure["views"]}
        for title, figure in zip(titles, figures, strict=True)
    }


def trace_of(view, name):
    return next(trace for trace in view["data"] if trace.get("name") == name)


def _unpacked(value):
    if "bdata" not in value:
        return value
    shape = [int(side) for side in value["shape"].split(",")]
    return np.frombuffer(base64.b64decode(value["bdata"]), "<f4").reshape(shape)
