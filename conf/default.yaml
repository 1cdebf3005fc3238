# Every option, with its default. A config needs only `tune`, `eval` and `systems`,
# with `lang` for Kaldi's systems and `data` if no system has it.
# Relative paths start at the current directory. {set} stands for a data set's name.

dir: exp/syscomb  # where all output goes
lang:             # the lang or graph directory that the lattices were decoded with
rescore_lang:     # a better LM: a lang directory with G.fst or G.carpa, or an ARPA file
tune:             # the transcribed set that everything is learnt on
trained:          # in place of `tune`: an earlier experiment's `dir`, whose model is applied
eval: []          # the sets to recognise; they need no transcripts
data:             # transcripts, speakers and segments; by default the first system's `data`
kws:              # a directory with ecf.xml, kwlist.xml and, to score, rttm

# For each name, one of these:
#   {model: exp/tri3, data: "data/{set}", decode: "exp/tri3/decode_{set}"}
#   {model: exp/nn, likelihoods: "scp:exp/nn/{set}.scp"}
#   {decode: "exp/other/decode_{set}"}
#   {ctm: "x/{set}.ctm"}, {text: "x/{set}.txt"} or {nbest: "x/{set}.nbest"}
#   {transcript: "x/{set}"}: any format, such as a folder of subtitles or of Whisper's JSON
#   {lines: "x/{set}.txt"}, without ids, or {lattices: "x/{set}"}: word lattices, HTK's or Kaldi's
#   {ctc: "scp:x/{set}.scp", tokens: x/vocab.json}
#   {pretrained: openai/whisper-base, language: en}
# At least one system must bring hypotheses. docs/guides/config.md explains each kind.
systems: {}

# Further language models, each a feature of the log-linear model, as in {chars: lm/chars.arpa.gz}.
# A path is an ARPA file of words or subwords, a lang directory, or a recurrent model.
# hf:NAME is a Hugging Face causal model.
lms: {}

# How words are compared. By default this is worked out on `tune`, for each system.
normalise: []  # english (Whisper's normaliser), basic, none, or rules such as [lower, punctuation]
language:      # for case and numbers: an ISO 639 code, such as en or tr
unit: auto     # word, char, or mixed: characters for Chinese, Japanese and Thai, and else words
glm:           # a file of NIST's GLM rules

# What runs. The costly methods are off: rescore_singly, joint and kws_tables.
methods: [loglinear, rover, cnc, union, voter]

folds: 5  # cross-validation folds of `tune`
nj:       # parallel jobs; by default the number of processors, at most 4
cmd:      # the job runner; by default the one in cmd.sh

unchecked:         # systems for which a mismatch that stage 0 finds is only a warning
  likelihoods: []  # ours differ from the acoustic costs in the system's lattices
  lengths: []      # its lattices are not as long as the utterances
  words: []        # its words, or the references', are not those of the vocabulary
  lm: []           # its lattices hold another LM than `lang` has

align:
  max_arcs: 500000  # a lattice that alignment or LM rescoring would grow past this is pruned

pretrained:           # Hugging Face speech models
  device: auto        # cpu, cuda, or auto: a GPU where there is one
  beam: 8             # of an encoder-decoder model, and the length of its N-best lists
  padding_stride: 1   # Whisper hears one in so many frames of its padding; 10 is 3 times as fast
  keep_encoder: true  # store the output of Whisper's encoder, so that scoring need not run it

ctc:                 # the beam search of CTC systems
  lm_weight:         # by default chosen on `tune`
  word_bonus:        # nats for each word; by default chosen on `tune`
  unknown_cost:      # nats for each word that the LM lacks; by default chosen on `tune`
  beam: 16.0         # nats
  max_active: 200    # hypotheses kept at each frame
  lattice_beam: 10.0 # nats

loglinear:
  slack: 0.03    # seconds by which a phone boundary may move for each system
  tying: phone   # phone: a weight for each phone and system; system: one for each system
  learner: auto  # ssvm, ssvm_near or expected_error; auto picks one by cross-validation
  loss: nbest    # nbest: exact word errors over N-best lists; mpe: phone errors over the lattice
  nbest: 20      # paths that each search adds for an utterance
  lm_nbest: 50   # paths of each lattice that a recurrent model in `lms` scores
  c: []          # strengths of the data against the prior to try; by default a grid
  base: []       # the systems whose lattices are rescored; by default chosen on `tune`
  gap: 0.002     # training stops within this loss per word of the optimum
  max_rounds: 4  # of parallel search
  latent: 0      # passes in which the trained weights place the phone boundaries anew
  manual:        # untrained weights, as "tri3=0.03 tdnn=0.05" or a weights file; by default equal

pool:        # the log-linear model over all systems' hypotheses, which every scorer scores
  use: auto  # true, false, or auto: where a system or a language model is not of Kaldi's kind
  nbest: 30  # word sequences that each source proposes
  size: 40   # word sequences that all scorers score in the second pass

rescore_singly:  # for the method `rescore_singly`
  base:          # the system whose lattices each system rescores; by default the first
  slack: 0.3     # seconds by which a phone boundary may move in frame-level rescoring

combine:
  max_tune_words: 120000  # system weights and the voter are fitted on at most this many words

search:
  lexicon:          # pronunciations of keywords' words that `lang` lacks; otherwise they are guessed
  max_silence: 0.5  # seconds allowed between the words of a phrase
  proxies: 50       # phone strings that an unknown keyword expands to

final:         # in place of the choice that is made on `tune`
  transcript:  # the method of the final transcript, as the report names it: voter, cnc, chain.mbr
  kws:         # the method of the final keyword hits: merged.learnt, merged.fusion, chain
  only: false      # with `trained`, run no other method
  subtitles: auto  # write SRT and WebVTT: true, false, or auto: for recordings over a minute

joint:               # for the method `joint`
  systems: []        # the systems to decode together; by default the most that share a tree
  graph:             # their graph directory, built with `lang`; by default a model's graph/
  beam: 13.0         # the decoding beam
  lattice_beam: 6.0  # the lattice beam
