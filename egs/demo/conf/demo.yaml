# Synthetic speech, recognised by three Kaldi GMM systems. Paths start at egs/demo.
dir: exp/syscomb
lang: data/lang_bg          # what the lattices were decoded with
rescore_lang: data/lang_tg  # a better LM
tune: tune
eval: [test]
kws: "data/{set}/kws"
systems:
  sat: {model: exp/sat, data: "data/{set}", decode: "exp/sat/decode_{set}"}
  lda: {model: exp/lda, data: "data/{set}_plp", decode: "exp/lda/decode_{set}"}
  delta: {model: exp/delta, data: "data/{set}", decode: "exp/delta/decode_{set}"}
