#!/bin/bash
#SBATCH --job-name=aniso-scan
#SBATCH --ntasks=33
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00

# Usage: sbatch scan.slurm FILE DIR, from an environment with Zeus21, zeus21-aniso and mpi4py.
# Rank 0 hands out the models and writes the results; the other 32 compute.
# If the time runs out, submit the same command again: it resumes.
export OMP_NUM_THREADS=1
srun zeus21-aniso scan "$1" -o "$2" --mpi
