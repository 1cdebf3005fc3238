# The four systems of stages 3 to 6. Stage 17 adds to them.
dir: exp/syscomb_all
lang: data/lang_bg
rescore_lang: data/lang_tg
tune: tune
eval: [test]
kws: "data/{set}/kws"
systems:
  tri3: {model: exp/tri3, data: "data/{set}", decode: "exp/tri3/decode_{set}"}
  plp3: {model: exp/plp3, data: "data/{set}_plp", decode: "exp/plp3/decode_{set}"}
  tdnn: {model: exp/tdnn, data: "data/{set}_hires", decode: "exp/tdnn/decode_{set}"}
  chain: {model: exp/chain, data: "data/{set}_hires", decode: "exp/chain/decode_{set}"}
