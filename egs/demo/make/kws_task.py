"""Write a keyword task: kws_task.py <data-dir> <reference-ctm> <keywords> <out-dir>"""

import sys

from syscomb.formats.ctm import read_ctm
from syscomb.formats.data_dir import DataDir
from syscomb.formats.ecf import write_ecf
from syscomb.formats.kwlist import read_kwlist, write_kwlist
from syscomb.formats.kws_task import excerpts_of, lexemes_of
from syscomb.formats.rttm import write_rttm

if __name__ == "__main__":
    data, ctm, keywords, out = sys.argv[1:]
    write_ecf(f"{out}/ecf.xml", excerpts_of(DataDir(data)))
    write_kwlist(f"{out}/kwlist.xml", read_kwlist(keywords))
    write_rttm(f"{out}/rttm", lexemes_of(read_ctm(ctm)))
