"""Frames as people hold them give the right answer, or a message with the series, the date and the remedy."""

import datetime as dt
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from spillnet.models import Caviar, InputError, InputWarning, MeanVar, OptionError, QuantileVar, Tenet
from spillnet.models.core.frames import checked_changes, checked_frame
from spillnet.models.core.windows import Windows, over_windows
from support.models import FACES, changes

DATA = changes()
DAY = DATA.index[100]
pytestmark = pytest.mark.filterwarnings("error::spillnet.models.InputWarning")
each_model = pytest.mark.parametrize("face", FACES.values(), ids=FACES)


def spelt(form):
    return lambda data: data.set_axis(data.index.strftime(form))


def from_a_file(data, blank_row):
    lines = data.rename_axis("date").to_csv(date_format="%Y%m%d").splitlines()
    text = "\n".join([*lines[:50], blank_row, *lines[50:]])
    return pd.read_csv(io.StringIO(text))


HELD = {
    "dots": spelt("%d.%m.%Y"),
    "date objects": lambda data: data.set_axis(data.index.date),
    "numbers": lambda data: data.set_axis(data.index.strftime("%Y%m%d").astype(int)),
    "a dated blank row": lambda data: data.reindex(data.index.union([pd.Timestamp("2020-05-02")])),
    "a column of dates and an undated blank row": lambda data: from_a_file(data, ",,,"),
}
SPELLINGS = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y",
             "%b %d, %Y", "%Y%m%d", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S+01:00", "%d%b%Y"]  # fmt: skip


@each_model
def test_dates_in_any_form_and_newest_first(face):
    expected = face.numbers(face.build(DATA).fit())
    for name, hold in HELD.items():
        found = face.numbers(face.build(hold(DATA[::-1])).fit())
        pd.testing.assert_frame_equal(found, expected, obj=name)


@pytest.mark.parametrize("form", SPELLINGS)
def test_each_spelling_of_a_date(form):
    pd.testing.assert_frame_equal(checked_frame(spelt(form)(DATA[::-1])), DATA, check_freq=False)


def test_factors_may_spell_their_dates_otherwise():
    expected = QuantileVar(DATA[["IT", "ES"]], DATA[["DE"]]).fit().network.total
    held = QuantileVar(HELD["numbers"](DATA[["IT", "ES"]]), HELD["dots"](DATA[["DE"]][::-1]))
    assert held.fit().network.total == expected
    assert Caviar(HELD["dots"](DATA["IT"][::-1])).fit().objective == Caviar(DATA["IT"]).fit().objective


def test_results_answer_to_the_dates_as_they_were_written():
    path = QuantileVar(HELD["dots"](DATA)).rolling(window=100).networks
    assert path.at(f"{DAY:%d.%m.%Y}").total == path.total[DAY]
    fits = Tenet(HELD["date objects"](DATA)).rolling(window=101, step=150).fits
    assert fits[dt.date(2020, 5, 20)].date == DAY


def test_labels_that_are_not_dates_keep_their_order():
    for labels in (np.arange(300)[::-1], [f"t{row}" for row in range(300, 0, -1)], np.linspace(5, 1, 300)):
        assert np.array_equal(checked_frame(DATA.set_axis(labels)), DATA)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/02/2020", "01/03/2020", "01/04/2020"], "'01/02/2020', which may be day first or month first.*dayfirst"),
        (["30.01.2020", "31.02.2020", "01.03.2020"], "'31.02.2020', which cannot be read as a date"),
        (["30.01.2020", "31.01.2020", "Total"], "'Total', which cannot be read as a date"),
        (["30.01.2020", None, "31.01.2020"], "IT in a row with no date, after 30.01.2020"),
    ],
)
def test_doubtful_dates_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        checked_frame(DATA[:3].set_axis(labels))


def with_cell(content):
    data = DATA.astype({"DE": object if isinstance(content, str) else float})
    data.loc[DAY, "DE"] = content
    return data


@each_model
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(source="Markit"), "'source' is not numeric: it holds 'Markit' on 2020-01-01.*drop it"),
        (with_cell("1,5"), "'DE' is not numeric: it holds '1,5' on 2020-05-20"),
        (pd.concat([DATA, DATA.loc[[DAY]]]), "two rows for 2020-05-20. Keep one"),
        (DATA.set_axis(["IT", "ES", "IT"], axis=1), "two columns named 'IT'. Rename"),
    ],
)
def test_what_cannot_be_fitted_is_named(face, data, message):
    with pytest.raises(InputError, match=message):
        face.build(data)


@each_model
@pytest.mark.parametrize("content", ["#VALUE!", "#DIV/0!", np.nan])
def test_a_gap_warns_what_it_costs(face, content):
    with pytest.warns(InputWarning) as caught:
        fit = face.build(with_cell(content)).fit()
    messages = " ".join(str(warning.message) for warning in caught)
    assert re.search(r"DE in .* has no value on 2020-05-20\..* costs .*(1 row|300 rows)", messages)
    assert (f"DE holds {content!r} on 2020-05-20" in messages) == isinstance(content, str)
    assert {warning.filename for warning in caught if warning.category is InputWarning} <= {
        __file__,
        changes.__code__.co_filename,
    }
    assert any("2020-05-20" in text for text in fit.summary().warnings)


@each_model
def test_levels_warn(face):
    with pytest.warns(InputWarning, match=r"looks like levels and not changes in IT, ES, DE.*diff\(\)"):
        face.build(100 + DATA.cumsum())


@pytest.mark.parametrize("days", [100, 250, 2500])
def test_the_warning_of_levels_has_power_and_few_false_alarms(days):
    def warned(values):
        with warnings.catch_warnings(action="ignore"):
            checked_changes(pd.DataFrame(values), "data", notes := [], least_columns=1)
        return bool(notes)

    shocks = np.random.default_rng(days).standard_t(4, (100, days))
    assert np.mean([warned(own.cumsum()) for own in shocks]) >= 0.95
    assert not any(warned(own + 0.5 * np.roll(own, 1)) for own in shocks)


@each_model
def test_a_short_window_is_told_the_minimum(face):
    model = face.build(DATA)
    with pytest.raises(OptionError, match=r"needs at least \d+") as refusal:
        model.rolling(window=4)
    minimum = int(re.search(r"needs at least (\d+)", str(refusal.value))[1])
    assert model.windows(minimum).size == minimum
    with pytest.raises(OptionError):
        model.windows(minimum - 1)


@pytest.mark.parametrize(("bands", "terms"), [([60, 250], 101), ([5, 20], 6), ([2], 1), ([20, 21, 22], 101)])
def test_unresolved_bands_are_told_the_horizon(bands, terms):
    with pytest.raises(OptionError, match=r"band_terms = \d+") as refusal:
        MeanVar(DATA, bands=bands, band_terms=terms)
    needed = int(re.search(r"band_terms = (\d+)", str(refusal.value))[1])
    totals = [band.total for band in MeanVar(DATA, bands=bands, band_terms=needed).fit().bands.values()]
    assert len(totals) == len(bands) + 1 and min(totals) > 0


def test_a_window_that_raises_costs_no_other():
    def fit(run):
        if 7 in run.ends:
            raise np.linalg.LinAlgError("Singular matrix")
        return list(run.ends)

    fits, failures = over_windows(fit, Windows(DATA.index, np.arange(4, 20), 5), at_once=6)
    assert [end for run in fits.values() for end in run] == [4, 5, 6, *range(8, 20)]
    assert failures == {DATA.index[7]: "Singular matrix"}


@pytest.mark.parametrize(("model", "options"), [(QuantileVar, {}), (MeanVar, {"error_window": 20})])
def test_rolling_records_a_window_that_raises(model, options, monkeypatch):
    def totals():
        fit = model(DATA).rolling(window=60, **options)
        return fit, (getattr(fit, "out_of_sample", fit)).networks.total

    expected, real = totals()[1], model.fit_windows

    def singular(self, windows, *arguments):
        if DAY in windows.dates:
            raise np.linalg.LinAlgError("Singular matrix")
        return real(self, windows, *arguments)

    monkeypatch.setattr(model, "fit_windows", singular)
    fit, found = totals()
    pd.testing.assert_series_equal(found, expected.mask(expected.index == DAY), check_freq=False)
    assert "There is no fit for the window to 2020-05-20: Singular matrix." in fit.summary().warnings
