"""From each file as its repository serves it to a table with one row for each observation."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.data.formats.files import File
from bayesmtd.data.formats.r_files import r_objects

_SECONDS_A_DAY = 86_400
_MARKET_OPENS, _MARKET_CLOSES = 9.5 * 3600, 16 * 3600
_TICKS_A_DOLLAR = 8


def _r_object(path: Path, name: str) -> Any:
    return r_objects(File(path.name, path).read())[name]


def _integers(values: Any) -> Any:
    return np.asarray(values).astype(np.int64)


def _numbered(counter: str, name: str, values: Any, first: int = 1) -> pd.DataFrame:
    return pd.DataFrame({counter: first + np.arange(len(values)), name: np.asarray(values)})


def wind(path: Path) -> pd.DataFrame:
    return _numbered("hour", "state", pd.read_csv(path)["state"])


def seizures(path: Path) -> pd.DataFrame:
    return _numbered("day", "seizure", pd.read_csv(path)["seizure"])


def pewee(path: Path) -> pd.DataFrame:
    return _numbered("t", "phrase", _integers(_r_object(path, "pewee_df")["V1"]))


def mvad(path: Path) -> pd.DataFrame:
    table = _r_object(path, "mvad")
    people, months = table.iloc[:, :14].reset_index(drop=True), table.iloc[:, 14:].astype(str)
    people = people.astype({"id": np.int64} | dict.fromkeys(people.columns[2:], str))
    codes = {"employment": "EM", "FE": "FE", "HE": "HE", "joblessness": "JL", "school": "SC", "training": "TR"}
    frame = people.loc[people.index.repeat(months.shape[1])].reset_index(drop=True)
    frame.insert(1, "month", np.tile(np.arange(1, months.shape[1] + 1), len(people)))
    frame.insert(2, "state", pd.Series(months.to_numpy().ravel()).map(codes))
    return frame


def cav(path: Path) -> pd.DataFrame:
    names = {"PTNUM": "patient", "years": "years", "state": "state", "sex": "sex", "dage": "donor_age"}
    table = _r_object(path, "cav")[list(names)].rename(columns=names).reset_index(drop=True)
    return table.astype(dict.fromkeys(["patient", "state", "sex", "donor_age"], np.int64))


def preproglucagon(path: Path) -> pd.DataFrame:
    return _numbered("position", "base", _r_object(path, "preproglucacon")["preproglucacon"])


def ibm_close(path: Path) -> pd.DataFrame:
    return _numbered("day", "close", _integers(_r_object(path, "ibmclose")))


def lynx(path: Path) -> pd.DataFrame:
    return _numbered("year", "trapped", _integers(_r_object(path, "lynx")), first=1821)


def viscosity(path: Path) -> pd.DataFrame:
    below_titles = path.read_text().splitlines()[2:]
    return _numbered("hour", "viscosity", [float(word) for line in below_titles for word in line.split()])


def polio(path: Path) -> pd.DataFrame:
    cases = _integers(_r_object(path, "polio"))
    years, months = np.divmod(np.arange(len(cases)), 12)
    return pd.DataFrame({"year": 1970 + years, "month": 1 + months, "cases": cases})


def campy(path: Path) -> pd.DataFrame:
    cases = _integers(_r_object(path, "campy"))
    years, periods = np.divmod(np.arange(len(cases)), 13)
    return pd.DataFrame({"t": 1 + np.arange(len(cases)), "year": 1990 + years, "period": 1 + periods, "cases": cases})


def wind_texas(path: Path) -> pd.DataFrame:
    hours = pd.read_csv(path, sep=" ", dtype={"date": str})
    times = pd.to_datetime(hours["date"] + hours["hour"], format="%Y%m%d%H:%M")
    return pd.DataFrame({"time": times, "degrees": np.degrees(hours["wind.dir"]).round(2)})


def wind_galicia(path: Path) -> pd.DataFrame:
    hours = pd.read_csv(path, sep=r"\s+")
    times = pd.to_datetime(hours[["Year", "Month", "Day", "Hour"]])
    return pd.DataFrame({"time": times, "speed": hours["Speed"], "degrees": hours["Direction"]})


def snoqualmie_rain(path: Path) -> pd.DataFrame:
    amounts = _r_object(path, "snoqualmie_data").to_numpy(np.float64, na_value=np.nan).ravel()
    days = _integers(amounts[~np.isnan(amounts)])
    return pd.DataFrame({"date": pd.date_range("1948-01-01", periods=len(days)), "hundredths_inch": days})


def employment(path: Path) -> pd.DataFrame:
    panel = _r_object(path, "Employment.2")
    status, covariates = _integers(panel.yRaw), _integers(panel.cov)
    person, wave = np.indices(status.shape)
    columns = {"person": person + 1, "age": 20 + 2 * wave, "status": status}
    columns |= {"gender": covariates[..., 0], "health": covariates[..., 1]}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def ms_exacerbation(path: Path) -> pd.DataFrame:
    visits = _r_object(path, "exacerb")[["id", "visit", "time", "exacerbation", "edss", "treatment", "duration"]]
    return visits.astype(dict.fromkeys(["id", "visit", "time", "exacerbation", "treatment"], np.int64))


def stockreturns(path: Path) -> pd.DataFrame:
    days = _r_object(path, "stockreturns").astype({"sp500": np.int64, "djia": np.int64})
    return days.assign(date=pd.to_datetime(_integers(days["date"]), unit="s"))


def strikes(path: Path) -> pd.DataFrame:
    names = {"Country": "country", "Year": "year", "Strike": "strike_volume", "Unemp": "unemployment"}
    names |= {"Infl": "inflation", "Demo": "representation", "Centr": "centralization"}
    years = pd.read_csv(path)[list(names)].rename(columns=names)
    years.insert(0, "country_code", pd.factorize(years["country"])[0] + 1)
    return years


def brasilia_temperature(path: Path) -> pd.DataFrame:
    hours = _r_object(path, "tempdata")
    by_day = hours["MAXTEMP"].groupby(pd.to_datetime(_integers(hours["DATE"]), unit="D").rename("date"))
    return by_day.agg(mean_temp="mean", max_temp="max", hours_observed="count").round(4).reset_index()


def ibm_trades(path: Path) -> pd.DataFrame:
    trades = _r_object(path, "ibm").reset_index(drop=True)
    date, second = np.divmod(_integers(np.rint(trades["date.time"] * _SECONDS_A_DAY)), _SECONDS_A_DAY)
    trades = trades.assign(date=date, second=second)[(second >= _MARKET_OPENS) & (second <= _MARKET_CLOSES)]
    table = pd.DataFrame(
        {
            "day": pd.factorize(trades["date"])[0] + 1,
            "second": trades["second"],
            "change_ticks": trades.groupby("date")["price"].diff() * _TICKS_A_DOLLAR,
            "volume": _integers(trades["volume"]),
            "spread": trades["ask"] - trades["bid"],
        }
    )
    return table.dropna(subset="change_ticks").astype({"change_ticks": np.int64})


def heather(path: Path) -> pd.DataFrame:
    present = _integers(_r_object(path, "heather")["coarse"]["m"])
    row, col = np.indices(present.shape)
    return pd.DataFrame({"row": row.ravel(), "col": col.ravel(), "heather": present.ravel()})
