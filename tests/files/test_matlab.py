"""MATLAB's containers and objects, version 7.3, and Octave's text."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import mifb_core as mifb

A = np.random.default_rng(0).standard_normal((12, 5)).round(6)
Y = np.arange(12.0) % 2 * 2 - 1


def cells(*items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def version_73(path, fill):
    """HDF5 behind MATLAB's header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def stored(group, name, values=None, kind="double"):
    item = group.create_group(name) if values is None else group.create_dataset(name, data=np.atleast_2d(values).T)
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def sparse_struct(file):
    data, matrix = stored(file, "data", kind="struct"), scipy.sparse.csc_array(A)
    group = stored(data, "h")
    group.attrs["MATLAB_sparse"] = np.uint64(12)
    group["data"], group["ir"], group["jc"] = matrix.data, matrix.indices.astype("u8"), matrix.indptr.astype("u8")
    stored(data, "l", Y)
    stored(data, "norms", np.arange(12.0))


def cell_and_objects(file):
    refs = file.create_group("#refs#")
    stored(file, "c", np.array([stored(refs, "a", A).ref, stored(refs, "b", Y).ref], dtype=h5py.ref_dtype), "cell")
    stored(file, "title", np.ones(600, "u4"), "string")
    stored(file, "f", kind="function_handle")


def element(kind, payload):
    return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)


def with_objects(path):
    """A string object and a function handle come first, laid out as in MathWorks' description of the format."""
    scipy.io.savemat(path, {"inner": np.ones((6, 1), "u4")})
    inner = path.read_bytes()[128:]
    text = element(6, struct.pack("<II", 17, 0)) + b"".join(element(1, w) for w in (b"title", b"MCOS", b"string"))
    handle = element(6, struct.pack("<II", 16, 0)) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"handle")
    scipy.io.savemat(path, {"A": A, "y": Y})
    content = path.read_bytes()
    path.write_bytes(content[:128] + element(14, text + inner) + element(14, handle + inner) + content[128:])


def octave(path):
    def entry(name, kind, body):
        return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"

    triples = "\n".join(f"{i + 1} {j + 1} {A[i, j]}" for j in range(5) for i in range(12))
    path.write_text(
        "# Created by Octave\n"
        + entry("f", "function handle", "@<anonymous>\n@(x) x ^ 2")
        + entry("s", "scalar struct", "# ndims: 2\n 1 1\n# length: 3")
        + entry("note", "string", "# elements: 1\n# length: 5\nhello")
        + entry("A", "sparse matrix", f"# nnz: 60\n# rows: 12\n# columns: 5\n{triples}")
        + entry("y", "int8 matrix", "# ndims: 2\n 12 1\n" + "\n".join(f"{y:.0f}" for y in Y))
    )


def samples():
    return np.array(list(zip(A, Y, strict=True)), dtype=[("x", object), ("y", object)])


WRITERS = {
    "nested struct": lambda path: scipy.io.savemat(path, {"s": {"name": "x", "train": {"X": A, "y": Y}}}),
    "struct array": lambda path: scipy.io.savemat(path, {"samples": samples()}),
    "cell": lambda path: scipy.io.savemat(path, {"c": cells(A, Y, "note")}),
    "objects": with_objects,
    "7.3 sparse struct": lambda path: version_73(path, sparse_struct),
    "7.3 objects": lambda path: version_73(path, cell_and_objects),
    "octave objects": octave,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.slow
def test_every_container_gives_the_same_data(name, tmp_path):
    WRITERS[name](path := tmp_path / "data.mat")
    loaded = mifb.load_data(path, "svm", standardise=False)
    assert (loaded.data.matrix.tolist(), loaded.data.target.tolist()) == (A.tolist(), Y.tolist())
    assert ("function handles" in " ".join(loaded.notes)) == ("objects" in name)


def test_a_struct_array_of_frames_is_a_video(tmp_path):
    frames = np.random.default_rng(0).integers(256, size=(6, 4, 5, 3), dtype="u1")
    movie = np.array([(frame, []) for frame in frames], dtype=[("cdata", object), ("colormap", object)])
    scipy.io.savemat(path := tmp_path / "data.mat", {"video": {"frames": movie, "rate": 25}})
    data = mifb.load_data(path, "pcp", standardise=False).data
    assert data.frame == (4, 5)
    np.testing.assert_allclose(data.matrix, (frames @ [0.299, 0.587, 0.114]).reshape(6, 20).T)


def external_link(file, other):
    file["A"] = h5py.ExternalLink(str(other), "/secret")


def soft_link(file, other):
    file.create_group("#refs#")["out"] = h5py.ExternalLink(str(other), "/")
    file["A"] = h5py.SoftLink("/#refs#/out/secret")


def external_storage(file, other, name="A"):
    return file.create_dataset(name, (5, 12), "u1", external=[(str(other), 0, 60)])


def virtual(file, other):
    layout = h5py.VirtualLayout((5, 12), "f8")
    layout[:] = h5py.VirtualSource(str(other), "secret", (5, 12))
    file.create_virtual_dataset("A", layout)


def reference(file, other):
    stored(file, "A", np.array([external_storage(file, other, "#refs#/a").ref], dtype=h5py.ref_dtype), "cell")


@pytest.mark.parametrize("lead_out", [external_link, soft_link, external_storage, virtual, reference])
@pytest.mark.slow
def test_an_hdf5_file_cannot_make_us_read_another(lead_out, tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["secret"] = A.T
    version_73(path := tmp_path / "data.mat", lambda file: lead_out(file, other))
    with pytest.raises(mifb.InputError, match=r"holds no arrays.*other files"):
        mifb.load_data(path)


def test_a_declared_size_is_checked_before_unpacking(tmp_path):
    version_73(path := tmp_path / "data.mat", lambda file: file.create_dataset("A", (10**6, 10**6), "f8", chunks=True))
    with pytest.raises(mifb.InputError, match="1,000,000 × 1,000,000"):
        mifb.load_data(path)
