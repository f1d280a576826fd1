import json
from pathlib import Path
from urllib.parse import unquote

from ibfd_pipeline.figures.render import render_figure
from ibfd_pipeline.running.outputs import note_written
from ibfd_pipeline.running.scripts import logged

with logged(snakemake.log[0]):
    stem = snakemake.output.png.removesuffix(".png")
    render_figure(json.loads(unquote(snakemake.params.figure)), snakemake.input[0], stem)
    note_written(Path(snakemake.input[0]).parent, snakemake.output)
