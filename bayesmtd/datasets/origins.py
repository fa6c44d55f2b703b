"""Where each data set comes from, and whose it is."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from bayesmtd.datasets import printed, tidying
from bayesmtd.datasets.fetching import PinnedFile, fetch


@dataclass(frozen=True)
class Dataset:
    """``tidy`` takes the path of ``file``, or nothing if there is no file."""

    description: str
    credit: str
    licence: str
    tidy: Callable[..., pd.DataFrame]
    file: PinnedFile | None = None

    def frame(self) -> pd.DataFrame:
        return self.tidy() if self.file is None else self.tidy(fetch(self.file, self.credit))

    def notes(self) -> dict[str, str]:
        origin = "Ships with bayesmtd" if self.file is None else self.file.url
        return {"description": self.description, "credit": self.credit, "licence": self.licence, "origin": origin}


DATASETS = {
    "wind_counts": Dataset(
        "Counts of 730 triples of successive hourly wind directions at Koeberg, South Africa",
        "Berchtold & Raftery (2002), matrix R2, from the data of MacDonald & Zucchini (1997)",
        "Rebuilt from a printed table",
        printed.wind_counts,
    ),
    "wind": Dataset(
        "Hourly wind direction at Koeberg, South Africa, in May 1985, in 4 classes",
        "MacDonald & Zucchini (1997); recoded by Berchtold & Raftery (2002)",
        "Supplied to the markovchain package (MIT) as not under copyright",
        tidying.wind,
        PinnedFile(
            "spedygiorgio/markovchain",
            "787f4536b1613e1fd7bd8dcf519f075f06770267",
            "inst/extdata/koeberg_wind.csv",
            "01a441f2ea1eb730641c88ac3756ca5aa3d524f9a05ddf670821ba3a849ecac3",
            values_in="state",
        ),
    ),
    "seizures": Dataset(
        "Whether one patient had an epileptic seizure, on each of 204 days",
        "MacDonald & Zucchini (1997)",
        "Supplied to the markovchain package (MIT) as not under copyright",
        tidying.seizures,
        PinnedFile(
            "spedygiorgio/markovchain",
            "6af8c57306b2d76cddfaa0838ff3ef59dcedf4d1",
            "inst/extdata/epileptic_seizures.csv",
            "55524daa146626731876a0f2fbea3c2775ae794d72ac883903c64b8c82e02208",
            values_in="seizure",
        ),
    ),
    "pewee": Dataset(
        "A wood pewee's song: 1,327 phrases of 3 kinds",
        "Craig (1943)",
        "GPL-2 (R package march)",
        tidying.pewee,
        PinnedFile(
            "cran/march",
            "ccdf036b348f3f25c18ae049243aaa673dcff26e",
            "data/pewee_df.rda",
            "6fd9eaa72833919b3a4293598498fdc174b03cd535aa2bd4f4ac69eb20010371",
        ),
    ),
    "mvad": Dataset(
        "The monthly activity of 712 young people in Northern Ireland, 1993 to 1999, with survey weights and "
        "covariates",
        "McVicar & Anyadike-Danes (2002)",
        "GPL >= 2 (R package TraMineR)",
        tidying.mvad,
        PinnedFile(
            "cran/TraMineR",
            "1d83bc0f33d8647dfdc00c2c84e1d8c774a09d61",
            "data/mvad.RData",
            "f8ee28f6f57a2a7535a26d5bea4e2a6fa9c0985c06f97dd265f0afe953e6f55d",
        ),
    ),
    "cav": Dataset(
        "The grade of vasculopathy, or death (4), at the visits of 622 patients after a heart transplant",
        "Papworth Hospital; Sharples et al. (2003)",
        "GPL >= 2 (R package msm)",
        tidying.cav,
        PinnedFile(
            "chjackson/msm",
            "024f68538fa64e0990a30607881eb6609ff88f89",
            "data/msmdata.rda",
            "ab0f594bd8f9c12482ed9a45e4dda9440a63474e738e7abaae224eba4a3eb21c",
        ),
    ),
    "preproglucagon": Dataset(
        "The 1,572 bases of an intron of the human preproglucagon gene",
        "Avery & Henderson (1999)",
        "MIT (R package markovchain)",
        tidying.preproglucagon,
        PinnedFile(
            "spedygiorgio/markovchain",
            "1c4974d8a420cae301bd67579b8eb6c746a1a43c",
            "data/preproglucacon.rda",
            "671942c447341c2e3e65c3fc73b9ea7647dfcab98d09dbe19918ac1cef1475f2",
        ),
    ),
    "employment": Dataset(
        "Full-time work (1) or not (2) of 845 people, at every second age from 20 to 44",
        "Swiss Household Panel (Tillmann et al. 2016)",
        "GPL-2 (R package march)",
        tidying.employment,
        PinnedFile(
            "cran/march",
            "ccdf036b348f3f25c18ae049243aaa673dcff26e",
            "data/Employment.2.rda",
            "94699a7550a6240968a20cb62c13f7b5107568eb3f2a7ca3cd35d0be3d36c3f5",
        ),
    ),
    "ms_exacerbation": Dataset(
        "Exacerbations of multiple sclerosis in 45 patients, at 17 visits each",
        "Distributed with the R package qif, which names no source",
        "GPL-2 (R package qif)",
        tidying.ms_exacerbation,
        PinnedFile(
            "cran/qif",
            "dc5f7ea75294a05fcf2e2a455f1becd0c4961356",
            "data/exacerb.RData",
            "19cef19e9c3f16fb965df715433bb132fa0018596ac91ac9c3e2a1204508fb61",
        ),
    ),
    "stockreturns": Dataset(
        "Daily S&P 500 and Dow Jones returns in 3 classes, with the lagged term spread, 2011 to 2021",
        "FRED, compiled for the R package GenMarkov",
        "GPL >= 2 (R package GenMarkov)",
        tidying.stockreturns,
        PinnedFile(
            "cran/GenMarkov",
            "533ff988571283c46004be5303c873ecda9bd5f0",
            "data/stockreturns.rda",
            "3295148dbc35727255a1fa1672a0872a9981085d7e856461bfd9251ce1908be0",
        ),
    ),
    "ibm_trades": Dataset(
        "IBM's price changes from trade to trade, in eighths of a dollar, over 63 days from November 1990",
        "Tsay (2005)",
        "GPL >= 2 (R package FinTS)",
        tidying.ibm_trades,
        PinnedFile(
            "cran/FinTS",
            "e72edf553fadf13b2db2d893b96f9b0f0d94efd4",
            "data/ibm.rda",
            "bbb52d185c7ecb44352fdaf8464cec3b5b247461d5da36805cdc797c402c01ee",
        ),
    ),
    "ibm_close": Dataset(
        "IBM's daily closing price, May 1961 to November 1962 (series B)",
        "Box & Jenkins (1976)",
        "GPL-3 (R package fma)",
        tidying.ibm_close,
        PinnedFile(
            "cran/fma",
            "2471041612b88c881d35af363ff553cb26102bc7",
            "data/ibmclose.rda",
            "ee0bec1da652b62d1fdc181d3e80aaf71436127231612a1b57e8cd475bd2e485",
        ),
    ),
    "viscosity": Dataset(
        "Hourly viscosity of a chemical process (series D)",
        "Box & Jenkins (1976), through Hyndman's Time Series Data Library",
        "GPL-3 (R package tsdl)",
        tidying.viscosity,
        PinnedFile(
            "FinYang/tsdl",
            "56e091544cb81e573ee6db20c6f9cd39c70e6243",
            "data-raw/boxjenk/seriesd.dat",
            "c21d29fbed7cc673c98570593a354be30eade755ff0a7b55f5d3af97111fd26e",
        ),
    ),
    "lynx": Dataset(
        "Canadian lynx trapped each year, 1821 to 1934",
        "Elton & Nicholson (1942)",
        "GPL-3 (R package fma)",
        tidying.lynx,
        PinnedFile(
            "cran/fma",
            "2471041612b88c881d35af363ff553cb26102bc7",
            "data/lynx.rda",
            "0752fe0fe80edfaccfc7925c5c5dcbc5eacd0eef6f8dc4008144b51e0c98c9f2",
        ),
    ),
    "polio": Dataset(
        "Monthly cases of polio in the United States, 1970 to 1983",
        "US Centers for Disease Control; Zeger (1988)",
        "GPL >= 2 (R package astsa)",
        tidying.polio,
        PinnedFile(
            "cran/astsa",
            "403cf3625969b84393368bc1629567b26f0dcc2e",
            "data/polio.rda",
            "da92588f19f3c5c1d048d52497ea53672d581302e7c2a2c9e012a3c3c64d73da",
        ),
    ),
    "campy": Dataset(
        "Cases of campylobacteriosis in northern Québec, in 13 periods a year from 1990 to 2000",
        "Ferland, Latour & Oraichi (2006)",
        "GPL-2 or GPL-3 (R package tscount)",
        tidying.campy,
        PinnedFile(
            "cran/tscount",
            "e804ef82017773f515570a19de424919d3e44797",
            "data/campy.RData",
            "fcbb4d74be13e475291631a109d49f38f06749a5814ff8137118d6b5717890bc",
        ),
    ),
    "wind_texas": Dataset(
        "Hourly wind direction in degrees at a station in Texas, 20 May to 31 July 2003",
        "NCAR/EOL, Codiac archive; Kato & Jones (2010)",
        "GPL >= 2 (R package NPCirc)",
        tidying.wind_texas,
        PinnedFile(
            "cran/NPCirc",
            "3717249094d79c668c2b9fe53b39bab5a23521b2",
            "data/wind.txt.gz",
            "0fa70e6b8167ef0956c98b595b15a65be515bf151c980c8a00cdcf37300d8c21",
        ),
    ),
    "wind_galicia": Dataset(
        "Hourly wind speed and direction at a buoy off Galicia, in the winters from 2003 to 2012",
        "Puertos del Estado; Oliveira, Crujeiras & Rodríguez-Casal (2014)",
        "GPL >= 2 (R package NPCirc)",
        tidying.wind_galicia,
        PinnedFile(
            "cran/NPCirc",
            "3717249094d79c668c2b9fe53b39bab5a23521b2",
            "data/speed.wind.txt.gz",
            "6f9ce4181913316ed6f111220d160e398c894845073f1e64f2174774a59ae913",
        ),
    ),
    "snoqualmie_rain": Dataset(
        "Daily precipitation at Snoqualmie Falls, Washington, 1948 to 1983, in hundredths of an inch",
        "Guttorp (1995)",
        "GPL-3 (R package stochmodbook)",
        tidying.snoqualmie_rain,
        PinnedFile(
            "vnminin/stochmodbook",
            "6514b7a0432de6046f6af3bc8acb8b700a10b03d",
            "data/snoqualmie_data.rda",
            "6173336b375f443428c9a3955388f6787ede802ca5ca75db79d80a1625d9b47b",
        ),
    ),
    "brasilia_temperature": Dataset(
        "Daily mean and maximum of the hourly top temperatures in Brasília, 2003 to 2024",
        "INMET, Brazil",
        "GPL-3 (R package hdMTD)",
        tidying.brasilia_temperature,
        PinnedFile(
            "cran/hdMTD",
            "b6c99eb68fe6d9702a76fb9b4ed0e7295162a635",
            "data/tempdata.rda",
            "01529b3e9348a789968ceddf908d34b546b2492c1252aacbf006ba1152c77bc6",
        ),
    ),
    "strikes": Dataset(
        "Strikes, unemployment and inflation in 18 OECD countries, 1951 to 1985",
        "Western (1996), through StatLib",
        "None stated",
        tidying.strikes,
        PinnedFile(
            "y48cai/strikes",
            "613757e04ce47a9866c384a52cbce2cf459635f7",
            "strikes_clean.csv",
            "f48e84fdcab801979eccc0d9d3f20956fd28678302c352fc06d7bec3471d4ee3",
        ),
    ),
    "heather": Dataset(
        "Whether heather grows in each cell of a 200 by 100 lattice at Jädraås, Sweden",
        "Diggle (1981)",
        "GPL >= 2 (R package spatstat.data)",
        tidying.heather,
        PinnedFile(
            "cran/spatstat.data",
            "1ff8846d99afc35882cc1e88de5e1cf15f8674a4",
            "data/heather.rda",
            "07e1a6f0073e6327efdeb0add5718a124098b306622bacdbe9e2e370b1e9f6f2",
        ),
    ),
}
