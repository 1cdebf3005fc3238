# Four cloud services. Microsoft's output has no times.
dir: exp/syscomb_cloud
data: "data/{set}"
tune: tune
eval: [test]
normalise: english
systems:
  amazon: {ctm: "hyp/amazon/{set}.ctm"}
  google: {ctm: "hyp/google/{set}.ctm"}
  microsoft: {text: "hyp/microsoft/{set}.txt"}
  speechmatics: {ctm: "hyp/speechmatics/{set}.ctm"}
