"""Headings and labels as whole words. No fragment of a word ever counts."""

import re
import unicodedata
from functools import lru_cache

from engine.model.traps import TRAPS

# What each word means. A line is a meaning, named by its first word, and then its other spellings.
# So "male" means either sex, "part" a life stage or size class, and "other" anything of no use.
_MEANINGS = """
date dates datetime timestamp fecha datum
time
year yr yyyy
month mon mo
day dd
days nights night
hours hour hrs hr h
minutes mins min
set deploy deployed deployment start started begin placed dropped
sets deployments
pull pulled retrieve retrieved retrieval haul hauled check checked end ended recover recovered \
recovery lift lifted removed removal emptied stop
clerical update updated enter entered entry create created creation edit edited modified \
validated upload uploaded identified submitted exported qc
soak soaked soaking duration
effort
trap pot
traps pots
gear
type kind style model design
method protocol
number no nr num nb n
id name code label identifier
count counts counted quantity qty abundance
total sum overall all
catch caught captured captures trapped kept landed
crab crabs individual individuals organism specimen
green greens egc egcs carcinus cama cmaenas maenas
species spp sp taxon taxa scientific common vernacular latin soort espece especie
width widths carapace cw
size sizes
notch notches
unmeasured plus additional extra remaining
measured
string line transect event array trawl groundline longline
station stations stn
site sites waterbody
location locations loc locality estuary bay area place geog geographic region inlet harbor \
harbour lagoon
status condition usability usable valid validity fished fishing functional functioning working \
lost damaged compromised sampled
tag tags tagged recap recapture recaptured recaptures released marked floy
sex gender
male m f males female females unsexed
part adult adults juvenile juveniles juv juvs subadult young recruits yoy gravid ovigerous live \
dead small large unknown
scale subsample subsampled expansion multiplier factor fraction proportion
rate cpue per mean average avg median max maximum minimum percent cumulative running density \
weight kg g lb lbs pounds opening biomass class bin mesh
length lengths len
notes note comments comment remarks description
mm millimeters millimetres
cm centimeters centimetres
filler of the and was were is european sample sampling survey collection collected verbatim \
value spine point to used
latitude lat
longitude lon long lng
animal bycatch native dungeness rock graceful shore asian hermit spider jonah lady blue mitten \
velvet edible cancer metacarcinus hemigrapsus callinectes pagurus lobster prawn crayfish fish \
eel eels sculpin mummichog stickleback goby perch flounder sturgeon snail snails whelk urchin \
herring mackerel sardine sardines squid tuna
other bait habitat substrate weather tide tidal temp temperature salinity depth elevation wind \
who purpose reason objective target activity personnel team boat vessel user version disposition \
fate easting northing decimal gps x y utm coordinates crew observer observers volunteer \
volunteers people moon recorder collector staff initials by agency organization program \
programme project source color colour shell molt moult claw claws leg legs limb limbs eggs stage \
maturity photo objectid globalid fid row index record week julian season unit units rank basis \
country state county zone sst oxygen ph coordinate uncertainty \
money price cost revenue paid payment bounty dollars usd cad eur
"""
_MEANING = {
    word: line.split()[0] for line in _MEANINGS.strip().split("\n") for word in line.split()
}
MEANINGS = frozenset({*_MEANING.values(), "amount"})
_KNOWN = {*_MEANING, *TRAPS, "in", "out", "not", "water", "body", "occurrence", "hand"}
_NOT_ALIVE = {"not", "non", "no", "other", "aestuarii", "molt", "moult", "shell", "carapace"}


@lru_cache(4096)
def words(text: str) -> tuple[str, ...]:
    """The words of a heading or label: TrapID, trap.id and TRAPID are all trap and id."""
    plain = re.sub(
        "[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200].replace("#", " no "))
    )
    plain = re.sub("[$€£]", " money ", plain)
    found: list[str] = []
    for run in re.findall(r"[^\W\d_]+|\d+", plain):
        if whole := _known_words(run.casefold()):
            found += whole
        else:
            for word in re.split(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", run):
                found += _known_words(word.casefold()) or [word.casefold()]
    return tuple(found)


@lru_cache(4096)
def _known_words(run: str) -> tuple[str, ...]:
    """The words that, end to end, spell all of `run`; or none."""
    if run in _KNOWN:
        return (run,)
    for cut in range(min(len(run) - 2, 14), 0, -1):
        is_word = run[:cut] in _KNOWN and (cut > 1 or run[0] == "n")  # as in ntraps
        if is_word and (rest := _known_words(run[cut:])):
            return (run[:cut], *rest)
    return ()


def meanings(heading: str) -> list[str]:
    """A heading's words by meaning, in order. An unknown word stands for itself."""
    text = " ".join(words(heading))
    for phrase, meaning in {
        "water body": "site",
        "not measured": "unmeasured",
        "sample size value": "amount",
        "effort type": "purpose",
        "total value": "money",
        "catch value": "money",
        "landed value": "money",
    }.items():
        text = text.replace(phrase, meaning)
    found = (_MEANING.get(word, word) for word in text.split() if not word.isdecimal())
    return [meaning for meaning in found if meaning != "filler"]


def trap_named(text: str) -> str | None:
    """The one trap type that free text names, if it does."""
    found = [trap for trap in TRAPS if {trap, f"{trap}s"} & set(words(text))]
    return found[0] if len(found) == 1 else None


def names_a_region(heading: str) -> bool:
    return not {"region", "basin"}.isdisjoint(words(heading))


def is_green_crab(text: str) -> bool:
    """Whether a label names the species. Metacarcinus and the green shore crab are others."""
    said = words(text)
    named = re.search(
        r"\b(green crabs?|crabs? (european )?green|carcinus|c ?maenas|egc|cama)\b", " ".join(said)
    )
    return bool(named) and not _NOT_ALIVE & set(said)


def is_animal(text: str) -> bool:
    """Whether a label looks like a name of what a trap holds. "EGC only" is a reason to set it."""
    said = set(meanings(text))
    if is_green_crab(text):
        return said <= {"green", "crab", "c", "male", "part"}
    return "animal" in said or bool(re.search("(?i)[ck]rab|cangrejo|caranguejo|granchi", text))


def is_another_species(text: str) -> bool:
    """Whether a label surely names some other animal. In Britain, "shore crab" is green crab."""
    names = [word for word in words(text) if meanings(word) == ["animal"]]
    is_qualified = {"hairy", "purple", "yellow", "striped", "lined", "green"} & set(words(text))
    is_shore_crab = names == ["shore"] and not is_qualified
    return bool(names) and not (is_shore_crab or is_green_crab(text))
