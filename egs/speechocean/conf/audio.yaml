# The Kaldi systems, with pretrained models that hear the audio and score every hypothesis.
dir: exp/syscomb_audio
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
  wav2vec2:
    pretrained: facebook/wav2vec2-base-960h
  whisper:
    pretrained: openai/whisper-base
    language: en
lms:
  gpt2: "hf:distilbert/distilgpt2"
