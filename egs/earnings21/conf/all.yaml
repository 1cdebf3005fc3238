# The cloud services, two systems by Rev, and a LibriSpeech model that suits these calls badly.
dir: exp/syscomb_all
data: "data/{set}"
tune: tune
eval: [test]
normalise: english
systems:
  amazon: {ctm: "hyp/amazon/{set}.ctm"}
  google: {ctm: "hyp/google/{set}.ctm"}
  microsoft: {text: "hyp/microsoft/{set}.txt"}
  speechmatics: {ctm: "hyp/speechmatics/{set}.ctm"}
  rev_espnet: {text: "hyp/rev_espnet/{set}.txt"}
  rev_kaldi: {ctm: "hyp/rev_kaldi/{set}.ctm"}
  librispeech: {ctm: "hyp/librispeech/{set}.ctm"}
