// Preloaded into poly, so that the benchmark learns its peak memory in KiB.
process.on('exit', () => process.stderr.write(`\nPeak memory: ${process.resourceUsage().maxRSS}\n`));
