# The two Kaldi systems alone.
dir: exp/syscomb_kaldi
lang: data/lang_tg
tune: tune
eval: [test]
kws: "data/{set}/kws"
systems:
  chain:
    model: exp/chain
    data: "data/{set}_hires"
    ivectors: "exp/ivectors_{set}"
    decode: "exp/chain/decode_{set}"
  tri3:
    model: exp/tri3
    data: "data/{set}"
    decode: "exp/tri3/decode_{set}"
