"""Figures and their statistics: what a figure is, its checks, its drawing; the paper's claims."""
