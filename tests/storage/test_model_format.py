import io
import json
import pickle
import zipfile

import numpy as np
import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.errors import InputError, LimitError
from fleetrul.storage import model_format
from fleetrul.storage.model_format import dump_model, load_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model


@pytest.fixture(scope="module")
def content():
    fleet = Simulation(units=12, life=40).histories()
    return dump_model(train_model(fleet, TrainingOptions("joint", folds=0)))


def edited(content, edit):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        document, arrays = json.loads(archive.read("model.json")), archive.read("arrays.bin")
    edit(document, document["model"]["fields"])
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("model.json", json.dumps(document))
        archive.writestr("arrays.bin", arrays)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "edit",
    [
        lambda document, model: document.update(format="other"),
        lambda document, model: document.update(model=[1, 2]),
        lambda document, model: model.pop("monitor"),
        lambda document, model: model.update(library=None),
        lambda document, model: model.update(layout=7),
        lambda document, model: model["predictor"].update(record="os.system"),
        lambda document, model: model["monitor"]["fields"]["gauge"].update(array="|O"),
        lambda document, model: model["monitor"]["fields"]["gauge"].update(shape=[10**12]),
        lambda document, model: model["monitor"]["fields"]["gauge"].update(shape=[2]),
    ],
)
def test_a_model_whose_parts_do_not_fit_is_refused(content, edit):
    with pytest.raises(InputError, match="not a fleetrul model, or is damaged"):
        load_model(edited(content, edit))


def test_damaged_and_foreign_files_are_refused(content):
    flipped = bytearray(content)
    flipped[len(content) // 2] ^= 0xFF
    for damaged in (b"", content[:-40], bytes(flipped), pickle.dumps(np.ones(3))):
        with pytest.raises(InputError, match=r"upload\.bin is not a fleetrul model"):
            load_model(damaged, "upload.bin")


def test_a_later_format_asks_for_an_upgrade(content):
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        load_model(edited(content, lambda document, model: document.update(version=99)))


def test_an_oversized_model_is_refused_unread(content, monkeypatch):
    monkeypatch.setattr(model_format, "LARGEST_MODEL_BYTES", 1000)
    with pytest.raises(LimitError, match="unpacks to more than"):
        load_model(content)
