# The pretrained weights that are known, and the only ones that a deployment takes.
# trained_until is the day of the release, since no maker states an earlier end of its data.
# It holds only for the file with that SHA-256: other weights under the same name are unknown.
amazon/chronos-bolt-tiny:
  trained_until: "2024-11-26"
  sha256: 75068728d376d2bec670379eeef4bfb4d24c0cfe24d957451f8d19b447030a32
amazon/chronos-bolt-mini:
  trained_until: "2024-11-26"
  sha256: 1a1a4297f132b808c5c7da24e3cce549d519c01ff5c2661fcad404baba018f24
amazon/chronos-bolt-small:
  trained_until: "2024-11-26"
  sha256: 06a6a19bbe74bc10a9cd193bd4bf2bf638ae07f7e0d51653ae7ab8ea968a21dd
amazon/chronos-bolt-base:
  trained_until: "2024-11-26"
  sha256: 31f875483a3215bc6880a0837ea608a13ce55f88ad90538c3cdd0b29aeb60b36
amazon/chronos-2:
  trained_until: "2025-10-30"
  sha256: ddcda3c7508bf2528087723e98a20707cc04b7f370ae275a9fd88078ddba4f42
google/timesfm-2.5-200m-pytorch:
  trained_until: "2025-10-02"
  sha256: 2f776efe6245e42b24bc4153ffdf61810140210e4bd3b01fb21f7aa779ab6ce8
