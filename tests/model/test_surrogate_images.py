import numpy as np

from dask_mra.model.noise.surrogate import surrogate_images


def test_a_blend_keeps_each_images_values_and_where_the_noise_is_loud_but_no_object():
    rng = np.random.default_rng(0)
    images = rng.normal(size=(400, 12, 12)) * np.where(np.arange(12) < 3, 3, 1)
    images[:, 6, 6] += 4
    blend = surrogate_images(images, rng)
    assert np.array_equal(np.sort(blend.reshape(400, -1)), np.sort(images.reshape(400, -1)))
    assert blend[:, :, :3].std() / blend[:, :, 3:].std() > 2
    assert abs(blend[:, 6, 6].mean()) < 0.3
