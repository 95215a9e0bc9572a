# snakemake --profile profiles/local
cores: all
keep-going: true
# To start no more jobs than fit in memory, by their estimates:
# resources:
#   mem_mb: 16000
