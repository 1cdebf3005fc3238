"""Which module of `cli` declares which commands, so that a job imports only its own."""

MODULES = {
    "acoustic": (
        "gmm-compute-likes describe-system estimate-fmllr decode-joint count-joint-errors "
        "choose-joint-weights plan-joint needs-adaptation"
    ),
    "alignment": "lattice-align-words lattice-lmrescore lattice-to-phone-ctm align-decodes",
    "combine": (
        "combine combine-scales combine-train combine-decode combine-collect choose-method"
    ),
    "config": "check-config config-dir adapted-config",
    "ctc": "describe-ctc ctc-align ctc-choose-weights ctc-decode ctc-join",
    "decoding": "make-graph decode-system",
    "egs": (
        "egs-evaluate egs-wer-table egs-lm-table egs-plan-trials egs-choose-candidates "
        "egs-record-combination"
    ),
    "jobs": (
        "submit-jobs show-job run-job serve-jobs lock-experiment require-stages list-stages "
        "record-inputs"
    ),
    "lattice_tools": "lattice-copy lattice-best-path",
    "loglinear": "score-segments search-paths update-weights rescore-segments",
    "mbr": "lattice-mbr-decode",
    "pool": "make-pool shorten-pool score-pool train-pool rescore-pool",
    "pretrained": "pretrained-describe pretrained-decode pretrained-collect",
    "report": "show show-recording count-coverage make-report",
    "rover": "rover rover-tune",
    "run": "run apply clean install compile recipe-root",
    "spelling": "convert-transcript learn-spelling respell write-final",
    "wer": "score-wer sweep-best-paths score-sweep",
    "kws.posting_formats": "make-kws-task kws-from-kaldi kws-to-kaldi",
    "kws.posting_lists": "score-kws tune-kws fuse-kws compare-kws",
    "kws.query": "find-keywords",
    "kws.search": (
        "learn-confusions make-keyword-fsts kws-index kws-queries kws-search kws-collect"
    ),
    "kws.search_stages": (
        "kws-stage-scales kws-stage-index kws-stage-queries kws-stage-search kws-stage-decide "
        "kws-stage-tables kws-stage-reference"
    ),
    "training.lexicon": (
        "set-lexicon propose-pronunciations align-pronunciations estimate-pronunciations"
    ),
    "training.lm": (
        "lm-perplexity lm-estimate require-irstlm lm-interpolate lm-prune lm-limit "
        "lm-train-recurrent"
    ),
    "training.lm_decoding": "lm-format lm-pronounce lm-rescore",
    "training.lm_text": "lm-normalise lm-select lm-sample",
    "training.mce": (
        "make-unigram mce-start mce-accumulate mce-update mce-finish mce-compute-likes mce-export"
    ),
    "training.mce_egs": "egs-mce-keywords egs-mce-search egs-mce-propose egs-mce-tables",
    "training.neural": (
        "require-torch hybrid-likelihoods decode-hybrid rescore-hybrid train-hybrid "
        "train-smbr adapt-lhuc"
    ),
    "training.neural_data": (
        "derive-feats gather-feats convert-alignments prepare-hybrid gather-likelihoods"
    ),
    "training.segmenter": "train-segmenter cut-recordings gather-segments join-recordings",
    "training.supervision": "prepare-bias keep-matching",
}
