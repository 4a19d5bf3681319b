"""The benchmark's yardsticks: a process that does nothing but read a slot's inputs and write as much as its product.

    python scripts/benchmark_floor.py TREE READER CHANNEL,... [PRODUCT OUTPUT]

It reads the imagery and mask with satpy and every GRIB message with eccodes, and writes PRODUCT's number of bytes to
OUTPUT. It then also writes PRODUCT's variables with the netCDF library, and prints the seconds taken by that second
part and by the compressing within it. Without PRODUCT it only loads the channels.
"""

import os
import sys
import time
from pathlib import Path

import dask
import satpy


def load(reader: str, folder: Path, names: list[str]) -> list:
    scene = satpy.Scene([str(path) for path in folder.iterdir()], reader=reader)
    scene.load(names)
    # satpy's FCI reader fails on several threads.
    scheduler = "synchronous" if reader == "fci_l1c_nc" else "threads"
    return list(dask.compute(*(scene[name].data for name in names), scheduler=scheduler))


def decode(folder: Path) -> None:
    import eccodes

    for path in folder.iterdir():
        with path.open("rb") as stream:
            while message := eccodes.codes_grib_new_from_file(stream):
                eccodes.codes_get_values(message)
                eccodes.codes_release(message)


def rewrite(product: Path, output: Path) -> float:
    """Seconds spent in writing, with the product's own compression."""
    import netCDF4

    seconds = 0.0
    with netCDF4.Dataset(product) as source, netCDF4.Dataset(output, "w") as copy:
        source.set_auto_maskandscale(False)
        for name, dimension in source.dimensions.items():
            copy.createDimension(name, len(dimension))
        for name, variable in source.variables.items():
            values, start = variable[...], time.perf_counter()
            copy.createVariable(name, variable.dtype, variable.dimensions, zlib=True, complevel=1)[...] = values
            copy.sync()
            seconds += time.perf_counter() - start
    return seconds


def main(tree: str, reader: str, channels: str, product: str | None = None, output: str = "") -> None:
    load(reader, Path(tree, "import", "Sat_data"), channels.split(","))
    if product:
        load("nwcsaf-geo", Path(tree, "export", "CMA"), ["cma"])
        decode(Path(tree, "import", "NWP_data"))
        with Path(output).open("wb") as stream:
            stream.write(bytes(Path(product).stat().st_size))
            os.fsync(stream.fileno())
        start = time.perf_counter()
        compressing = rewrite(Path(product), Path(output))
        print(time.perf_counter() - start, compressing)


if __name__ == "__main__":
    main(*sys.argv[1:])
