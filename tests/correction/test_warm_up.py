import numba
import numpy as np
from numba.core import event
from scenes import WARM, as_uint8, as_uint16, scene

import napari_msgp as msgp
from napari_msgp.correction.warm_up import is_compiling, warm_up
from napari_msgp.kernels import grayness
from napari_msgp.kernels.compiling import step


def test_after_warming_up_the_usual_images_need_no_other_kernel():
    warm_up()
    with event.install_recorder("numba:compiler_lock") as recorder:  # taken to compile or to load
        for stored in (as_uint8, as_uint16, np.float32):
            image = stored(np.minimum(1.3 * scene(WARM), 1))
            for method in ("msgp", "auto"):
                msgp.correct(image, msgp.estimate(image, method))
            msgp.estimate(image, mask=image[..., 0] > image[0, 0, 0] / 2)
    assert not recorder.buffer


def test_it_tells_when_one_of_our_kernels_is_being_compiled():
    seen = []

    class Asker(event.Listener):
        def on_start(self, started):
            seen.append(is_compiling())

        def on_end(self, ended):
            pass

    with event.install_listener("numba:compile", Asker()):
        numba.njit(lambda: 1)()
        step(grayness._reflect.py_func).compile((numba.int64, numba.int64))
    assert seen == [False, True]
    assert not is_compiling()
