"""Makes a campaign folder from a public data set: python datasets/fetch.py NAME --out DIR

Files come from $VLP_DATA/<data set>/ when VLP_DATA is set, and else are downloaded from their
source. Either way they must have their recorded checksums.
"""

import argparse
import hashlib
import os
import runpy
import shutil
import sys
import tomllib
from pathlib import Path
from typing import Any

import pooch
import tomli_w

from vlp_assets.errors import InputError

DATASETS = Path(__file__).parent


def _toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def campaigns(datasets: Path = DATASETS) -> dict[str, Path]:
    """Each data set and each of its variants, with the data set's folder."""
    return {
        name: path.parent
        for path in sorted(datasets.glob("*/source.toml"))
        for name in (path.parent.name, *_toml(path).get("variants", {}))
    }


def fetch(name: str, out: Path, datasets: Path = DATASETS) -> Path:
    dataset = campaigns(datasets)[name]
    source, manifest = _toml(dataset / "source.toml"), out / "campaign.toml"
    text = (dataset / "campaign.toml").read_text(encoding="utf-8")
    if name != dataset.name:
        text = _variant(tomllib.loads(text), name, source["variants"][name])
    if manifest.exists() and manifest.read_text(encoding="utf-8") != text:
        raise InputError(f"{manifest} is another campaign's, or was edited. Choose a new --out.")
    out.mkdir(parents=True, exist_ok=True)
    for path, sha256 in source["sha256"].items():
        _get(dataset.name, source["address"] + path, sha256, out / Path(path).name)
    if (script := dataset / "prepare.py").exists():
        runpy.run_path(str(script))["prepare"](out)
    credit = f"{source['credit']}\nLicence: {source['licence']}\nFrom {source['address']}\n"
    (out / "CREDIT.txt").write_text(credit, encoding="utf-8")
    manifest.write_text(text, encoding="utf-8")  # last, so that a watched inbox sees a whole folder
    return out


def _get(dataset: str, address: str, sha256: str, target: Path) -> None:
    if local := os.environ.get("VLP_DATA"):
        copy = Path(local) / dataset / target.name
        if not copy.is_file():
            raise InputError(f"{copy}: no such file. Correct VLP_DATA, or unset it to download.")
        if hashlib.sha256(copy.read_bytes()).hexdigest() != sha256:
            raise InputError(f"{copy}: differs from the published file. Get it from {address}")
        if not (target.exists() and target.samefile(copy)):
            shutil.copyfile(copy, target)
        return
    try:
        pooch.retrieve(address, f"sha256:{sha256}", target.name, target.parent)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: cannot be fetched: {error}\n"
            f"Get the file otherwise, put it in DIR/{dataset}/ and set VLP_DATA=DIR."
        ) from None


def _variant(manifest: dict[str, Any], name: str, changes: dict[str, Any]) -> str:
    """`changes` holds keys for recordings, by their id or "*" for all. False removes a key.

    Under "manifest" it holds keys of the manifest itself, and under "only" the recordings to keep.
    """
    manifest = {k: v for k, v in (manifest | changes.get("manifest", {})).items() if v is not False}
    manifest["name"], kept = name, changes.get("only")
    manifest["recordings"] = [r for r in manifest["recordings"] if not kept or r["id"] in kept]
    for recording in manifest["recordings"]:
        for key, value in (changes.get("*", {}) | changes.get(recording["id"], {})).items():
            if value is False:
                recording.pop(key, None)
            else:
                recording[key] = recording[key] | value if isinstance(value, dict) else value
    return tomli_w.dumps(manifest)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=list(campaigns()))
    parser.add_argument("--out", type=Path, required=True, help="the campaign folder to write")
    arguments = parser.parse_args()
    try:
        out = fetch(arguments.name, arguments.out)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    print((out / "CREDIT.txt").read_text(encoding="utf-8") + f"Next: vlp run {out}")


if __name__ == "__main__":
    main()
