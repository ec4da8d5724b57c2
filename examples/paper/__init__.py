"""The experiments of "A reflected forward-backward splitting algorithmic framework".

The paper is by H. Zheng, Y. Fu, Q.-L. Dong and S. Li. Run them with `python -m examples.paper`.
"""
