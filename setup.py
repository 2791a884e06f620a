from setuptools import setup

setup(cffi_modules=["controller/core/build.py:builder"])
