# snakemake --profile profiles/local
cores: all
# To start no more jobs than fit in memory, by their estimates, uncomment these lines.
# resources:
#   mem_mb: 16000
