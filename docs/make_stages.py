"""Draws images/stages.png: `python docs/make_stages.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import gpufault
from gpufault._api.detection import detect
from gpufault._backends import select_backend
from gpufault._runs.pipeline import run_whole

made = gpufault.synthetic.make_imaged((64, 144, 128), noise=0.6, seed=2)
stages = detect()(made.amplitude.shape)
shown = {
    "Evidence": "evidence",
    "With the networks": "joined",
    "Ants": "trails",
    "Faults": "faults",
}
with select_backend("cpu").active():
    volumes = run_whole(stages, made.amplitude, list(shown.values()))
figure = Figure(figsize=(12, 2.5), layout="constrained")
panels = zip(figure.subplots(1, 5), ["Amplitudes", *shown], [made.amplitude, *volumes])
for axes, title, volume in panels:
    axes.imshow(volume[32].T, cmap="gray_r", aspect="auto")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig(Path(__file__).parent / "images" / "stages.png", dpi=90)
