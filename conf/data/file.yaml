# Your own prices: a file, a folder or a glob, named by data.path.
source: file
