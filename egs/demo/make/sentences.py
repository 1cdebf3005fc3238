"""Sentences about a harbour, drawn from a small grammar."""

import random

GRAMMAR = {
    "S": "WHO VERB THING WHERE | WHO VERB THING WHEN | BOAT MOVED WHERE | BOAT MOVED WHEN"
    " | ASK WHO DO THING | please DO THING WHERE | THING is STATE WHEN | WHEN WHO VERB THING"
    " | tell NAME to DO THING | WEATHER is due WHERE | NUMBER GOODS went to TOWN"
    " | NAME and NAME MOVED WHEN | no GOODS came from TOWN | WHO saw WEATHER WHERE",
    "WHO": "NAME | we | they | the JOB | she | he | our JOB | you | a JOB",
    "THING": "the ITEM | a LOOK ITEM | NUMBER GOODS | the LOOK ITEM | some GOODS | my ITEM"
    " | their GOODS | that ITEM",
    "BOAT": "the CRAFT | the LOOK CRAFT | a CRAFT | his CRAFT | her LOOK CRAFT",
    "WHERE": "near TOWN | at the PLACE | by the PLACE | in TOWN | off the SIDE PLACE"
    " | past TOWN | on the PLACE",
    "WHEN": "today | at NUMBER | on DAY | tonight | last DAY | by noon | again | before DAY | now",
    "ASK": "did | can | will | could | should | would | must",
    "VERB": "sold | found | took | bought | brought | lost | left | moved | held | tied | sent"
    " | kept | caught | mended | loaded | hid | had | weighed | washed | fetched | sought",
    "DO": "take | bring | sell | move | hold | load | find | tie | send | mend | buy | keep"
    " | fetch | check | catch | lift | leave | fold | make",
    "MOVED": "sailed | stopped | turned | waited | docked | sank | landed | stayed | failed"
    " | drifted | passed | returned",
    "ITEM": "net | rope | sail | chain | map | lamp | box | bell | pump | mast | flag | hook"
    " | coat | cap | chart | cart | pail | nail | book | key | wheel | keel | ladder | anchor"
    " | basket | barrel | compass | engine | lantern",
    "GOODS": "crates | nets | ropes | crabs | eels | sacks | planks | bricks | pots | cans"
    " | pans | plates | rods | logs | seals | tanks | racks | apples | onions | mussels | lemons",
    "CRAFT": "boat | ship | ferry | barge | tug | yacht | raft | trawler | tanker | dinghy",
    "LOOK": "red | old | new | blue | small | long | green | wet | black | big | white | cold"
    " | tall | light | gold | grey | heavy | rusty",
    "STATE": "ready | here | gone | dry | late | broken | safe | missing | clean | there | cheap",
    "PLACE": "pier | dock | bay | bridge | shore | rock | beach | gate | lock | wall | bank"
    " | hall | market | island | harbour",
    "SIDE": "north | south | east | west | far | inner | outer",
    "JOB": "captain | pilot | cook | crew | mate | keeper | skipper | sailor | tailor | porter",
    "WEATHER": "rain | fog | snow | wind | hail | ice | mist | sleet | thunder",
    "NUMBER": "two | ten | three | nine | five | four | six | eight | seven | twelve | twenty"
    " | thirty | fifteen | fifty | sixteen | sixty",
    "DAY": "monday | sunday | friday | tuesday | thursday | saturday | wednesday",
    "NAME": "anna | tom | mary | ben | harry | hannah | sam | ken | tim | kim | nora | laura"
    " | peter | rita | oscar | NEWNAME",
    "TOWN": "NEWTOWN | milton | dover | hilton | barton | weston | preston | salem | camden",
    "NEWNAME": "matilda | jasper | fiona | edmund | rosalind | victor",
    "NEWTOWN": "falmouth | penzance | aberdeen | whitby | galway | lisbon | tobermory | bergen",
}
UNSEEN = ("NEWNAME", "NEWTOWN")  # never in training, so that the systems have unknown words


def unseen_words() -> set[str]:
    return {word for rule in UNSEEN for word in GRAMMAR[rule].split(" | ")}


def expand(symbol: str, rng: random.Random) -> list[str]:
    """Expand a symbol. As in real text, earlier choices are commoner than later ones."""
    if symbol not in GRAMMAR:
        return [symbol]
    choices = GRAMMAR[symbol].split(" | ")
    weights = [3 if c in UNSEEN else 8 / (rank + 6) for rank, c in enumerate(choices)]
    return [word for part in rng.choices(choices, weights)[0].split() for word in expand(part, rng)]


def sentence(rng: random.Random, banned: set[str]) -> list[str]:
    while True:
        words = expand("S", rng)
        if banned.isdisjoint(words):
            return words
