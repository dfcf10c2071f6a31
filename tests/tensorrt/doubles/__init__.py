"""A GPU made of host memory: a stand-in driver under real pycuda, and a double of TensorRT.

They show that rfcrate calls those libraries as documented. They say nothing of a real GPU's
numerics or speed.
"""
