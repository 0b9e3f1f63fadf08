# A price file on the web, named by data.url.
source: url
