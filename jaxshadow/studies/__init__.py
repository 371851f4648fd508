"""The paper's grid, calibration studies and benchmarks."""
