"""One HTML file that presents a study."""

import base64
import hashlib
import os
from importlib import import_module
from pathlib import Path
from typing import Any

from sksrfe._resources import single_thread
from sksrfe.analysis._subject import quietly
from sksrfe.reporting._accuracy import Accuracy, convergence, summary, validation
from sksrfe.reporting._answers import answer_of
from sksrfe.reporting._blocks import Block, Paragraph, Section, warnings_as_paragraphs
from sksrfe.reporting._distributions import distributions
from sksrfe.reporting._explorer import Explorer
from sksrfe.reporting._files import check_destination, open_model, write_text
from sksrfe.reporting._importance import Importance
from sksrfe.reporting._numbers import counted
from sksrfe.reporting._runs import run_counts, runs
from sksrfe.reporting._sliders import Sliders
from sksrfe.reporting._study import Study

_FOLDER = Path(__file__).parent


def _require_libraries() -> None:
    for name in ("jinja2", "matplotlib"):
        try:
            import_module(name)
        except ImportError as error:
            raise ImportError(
                "A report needs Jinja2 and matplotlib, the extra 'report'. Install them: "
                "pip install jinja2 matplotlib"
            ) from error


def _introduction(study: Study) -> list[Block]:
    source = f", fitted to {run_counts(study)}" if study.has_runs else ""
    text = (
        f"This page describes a surrogate: a fast approximation of a simulator{source}. It "
        f"covers {counted(len(study.outputs), 'output')} and "
        f"{counted(len(study.input_names), 'input')}."
    )
    if study.is_assumed:
        text += (
            " No distribution was given for the inputs, so this page takes them to be independent "
            "and evenly spread over the ranges of the data."
        )
    return [Paragraph(text)]


def _render(**content: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    template, style, script = (
        (_FOLDER / f"page.{suffix}").read_text("utf-8") for suffix in ("html", "css", "js")
    )
    # The page's security policy lets this script run, and no other.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.from_string(template).render(
        style=style, script=script, script_digest=digest, **content
    )


def report(
    model: Any,
    path: str | os.PathLike[str],
    *,
    distribution: Any = None,
    output: Any = None,
    title: str | None = None,
) -> Path:
    """Write one HTML page that presents a surrogate to someone who has no Python.

    The page says how accurate each output is, and whether more runs would help. It shows the
    answer to a sampler's goal, the validation, the convergence, the runs and their failures, the
    inputs' importance and the outputs' distributions. Its sliders predict in the browser, with
    no network and no server. The simulator is not run. This needs the extra ``report``.

    Parameters
    ----------
    model : ActiveSampler, regressor, Expansion or path-like
        The fitted surrogate, or the path of a saved model or of a journal.
    path : str or path-like
        The page. An existing file is replaced, unless it is a journal or a saved model.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`. None is the model's own, or else
        independent inputs over the ranges of its data.
    output : int, str or a list of them, default=None
        The outputs to present. None is all of them, with figures for the first twelve.
    title : str, default=None
        The page's heading. None is the name of its file.

    Returns
    -------
    pathlib.Path
        The path of the page.

    Examples
    --------
    >>> import os, tempfile
    >>> import numpy as np
    >>> from sksrfe import SparseRandomFeatureRegressor, report
    >>> X = np.linspace(0, 3, 20)[:, None]
    >>> model = SparseRandomFeatureRegressor(100, random_state=0).fit(X, np.sin(X[:, 0]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(model, os.path.join(folder, "sine.html")).name
    'sine.html'
    """
    _require_libraries()
    check_destination(path)
    if isinstance(model, str | os.PathLike):
        model = open_model(model)
    cautions: list[Block] = []
    with warnings_as_paragraphs(cautions):
        study = Study(model, distribution, output)
    # The page says itself where it extrapolates.
    with single_thread(), quietly():
        accuracies = [Accuracy.of(study, output) for output in study.outputs]
        answer, importance = answer_of(study), Importance(study)
        sliders = Sliders(study, importance.ranking(), answer.presets)
        explorer = Explorer(study, sliders, importance.shares) if sliders.sliders else None
        sections = [
            answer.section(),
            summary(study, accuracies),
            explorer and Section("explore", "Try it", explorer.blocks),
            importance.section(),
            distributions(study),
            validation(study, accuracies),
            convergence(study),
            runs(study, importance.ranking()),
        ]
    text = _render(
        title=Path(path).stem if title is None else title,
        introduction=_introduction(study) + cautions,
        sections=list(filter(None, sections)),
        data=explorer and explorer.data,
    )
    write_text(path, text)
    return Path(path)
