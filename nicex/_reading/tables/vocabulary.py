"""The words that tell whether a header or a label names samples, features or annotations."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from nicex._inputs.table import FEATURE_NAMES, SAMPLE_NAMES
from nicex._method import Array

_FEATURE_WORDS = FEATURE_NAMES | set(
    "symbol ensembl entrez uniprot probeset compound peptide mass otu asv taxon cpg locus tx "
    "parcel voxel representativesequence idref mirna lipid analyte taxa clade biochemical".split()
)
_SAMPLE_WORDS = SAMPLE_NAMES | set("participant donor animal specimen barcode scan".split())
_ID_WORDS = {"id", "name", "index", "row", "rowname", "identifier", "accession", "unnamed", "no"}

#: Numbers under these names describe a feature, and are not one more sample.
FEATURE_ANNOTATIONS = frozenset(
    "chr chrom chromosome seqnames start end stop strand length genelength effectivelength width "
    "position pos gc gccontent entrez entrezid entrezgene entrezgeneid geneid locuslinkid id mz "
    "mzmed mzmin mzmax rt rtmed rtmin rtmax retentiontime rowid rowmz rowretentiontime mass "
    "charge npeaks basemean logfc log2fc log2foldchange pvalue padj qvalue fdr description "
    "total sum mean average efflength txlength genename genesymbol symbol ensemblid taxid lfcse "
    "logcpm aveexpr pval adjpval nsequences nproteotypicsequences molweight mw "
    "chromosomename startposition endposition biotype pepmass exactmass ccs pubchem".split()
)
_OWNER = re.compile(r"^(gene|transcript|tx|exon|probe|feature|protein)")  # as in gene_start
#: Numbers under these names describe a sample, and are not one more feature.
SAMPLE_ANNOTATIONS = frozenset(
    "age sex gender bmi batch plate group class label condition treatment dose diagnosis "
    "phenotype outcome status replicate run runorder injectionorder visit day time timepoint "
    "id sampleid patientid subjectid patient subject total sum libsize librarysize "
    "date datetime timestamp year years month months week weeks days hour hours "
    # HTSeq's and STAR's counts of the reads that belong to no gene
    "nofeature ambiguous toolowaqual notaligned alignmentnotunique nunmapped nmultimapping "
    "nnofeature nambiguous".split()
)

#: The words around such a name, as in participant_age or weight_kg.
_AROUND = re.compile(
    r"^(participant|patient|subject|donor|animal|mouse|sample|sampling|collection|acquisition|run"
    r"|injection|body|initial|final|birth)+(?=.{3})|(?<=...)(in)?(years|yrs|months|weeks|days)$"
)
_BODY_MEASURE = re.compile(r"(weight|height|bodymass|bw)(in)?(k?g|grams|lbs?|c?m)?")

#: Words that are as likely to describe a sample as to name one of its features.
_MAY_DESCRIBE = frozenset(
    "weight wt bw height length volume size litter cage rin ph temperature temp time age dose "
    "score order depth reads count duration stage grade".split()
)

_FEATURE_LIKE = re.compile(
    r"ENS[A-Z]*[GTP]\d|cg\d{8}|[NX][MRP]_\d|ILMN_|HMDB\d|CHEBI:|OID\d{5}|FBgn\d|AT[1-5]G\d{5}|.*_at$"
    r"|Y[A-P][LR]\d{3}[WC]|[OPQ]\d[A-Z\d]{3}\d(;|-\d|$)|A0A[A-Z\d]{7}|(sp|tr)\||[kdpgs]__|K\d{5}$"
    r"|(Bacteria|Archaea|Eukaryota|Fungi)[;|]|M[\d.]+T\d+|[a-z]{3}-(miR|let)-|[0-9a-f]{32}$|[ACGT]{40}"
    r"|WBGene\d|UniRef\d|(?i:otu|asv)_?\d+$|IPI\d{8}|A_\d\d_P\d|LOC\d{5}"
)
_SAMPLE_ACCESSION = re.compile(
    r"(.*[\W_])?(GSM|[SED]R[RSX]|SAM[NED][A-Z]?)\d{4}|(TCGA|GTEX|TARGET)[-.]|[ACGT]{12,18}(-\d+)?$"
    r"|(?i:.*\.(bam|cel|raw|mzml|mzxml|wiff|fastq|d)\b)"
)
_SAMPLE_LIKE = re.compile(
    r"\d{4}-\d\d-\d\d|s_?\d+$|(.*[\W_\d])?(rep(licate)?|ctrl|control|wt|ko|(un)?treated|mock|vehicle"
    r"|dmso|tumou?r|normal|healthy|case|qc|blank)([\W_]?\d+|[\W_][a-z])?$",
    re.IGNORECASE,
)
#: Species, chemicals and lipids. Samples are named so too, but seldom.
_SUBSTANCE_LIKE = re.compile(
    r"[A-Z][a-z]{3,}[ _.][a-z]{4,}(us|um|is|ae|ii|ans|ens|a|i)\b"
    r"|.*[a-z]{2}(ine|ate|ol|ose|one|ide|ic[ _.]acid|aceae|ales|bacter|coccus|ella|ium)$|.*\d:\d"
)
#: Few tables of genes lack all of these, and no one names samples so.
_COMMON_GENES = frozenset(
    "actb gapdh tp53 b2m alb egfr myc a2m a1bg aaas abca1 eef1a1 rpl13a rplp0 hspa8 vim cd74 stat1 "
    "il6 tnf apoe fn1 hbb ldha pkm tubb xist malat1 cd4 col1a1".split()
)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mrz|okt|dez"
EXCEL_DATE = re.compile(
    rf"\d{{1,2}}[-. ] ?({_MONTHS})t?([-. ]\d{{2,4}})?|({_MONTHS})[- ]\d{{2}}"
    r"|\d{4}-\d\d-\d\d( 00:00:00)?|\d{1,2}[/.]\d{1,2}[/.]\d{4}|\d{1,2}/\d{1,2}/\d\d",
    re.IGNORECASE,
)


def simplified(name: str) -> str:
    """Simplify a name for comparison: drop its case, punctuation, and any unit in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.lower())


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower().replace("m/z", "mz")
    words = {*re.findall(r"[a-z]+", spaced), simplified(name)}
    stems = {word.removesuffix(end) for word in words for end in ("s", "id", "name", "names")}
    return words | stems


def axis_of_header(name: str) -> str | None:
    """Return 'features' or 'samples' if a header names one of them, and otherwise None."""
    words = _words(name)
    features, samples = bool(words & _FEATURE_WORDS), bool(words & _SAMPLE_WORDS)
    return None if features == samples else "features" if features else "samples"


def is_id_header(name: str) -> bool:
    """Whether a header stands over identifiers, even if they are numbers. 'gene_1' does not."""
    if name.lower().startswith("unnamed") or not simplified(name):
        return True
    words = set(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", "", name.lower())))
    known = _FEATURE_WORDS | _SAMPLE_WORDS | _ID_WORDS
    return bool(words & {"id", "name"} or re.search(r"[a-z]I[Dd]$", name)) or (
        not re.search(r"\d", name) and bool(_words(simplified(name)) & known)
    )


def mark_annotation_names(names: Sequence[str], subject: str) -> Array:
    """Mark the `names` of numeric annotations, such as age, of the 'samples' or 'features'."""
    plain = [simplified(name) for name in names]
    if subject == "samples":
        return np.array([bool({n, without_owner(n)} & SAMPLE_ANNOTATIONS) for n in plain], bool)
    return np.array(
        [bool({name, _OWNER.sub("", name)} & FEATURE_ANNOTATIONS) for name in plain], bool
    )


def without_owner(name: str) -> str:
    """Simplify the name of a samples' annotation further: 'Patient age (years)' to 'age'."""
    return _AROUND.sub("", simplified(name))


def tells_samples_apart(name: str) -> bool:
    """Whether a column, such as visit or channel, parts the samples of one subject or run."""
    further = {"channel", "tissue", "organ", "site", "session", "rep", "wave", "timeh", "dpi"}
    plain = without_owner(name)
    return plain in SAMPLE_ANNOTATIONS | further or axis_of_header(name) == "samples"


def is_dose(name: str) -> bool:
    """Whether a header names a dose, of which a sample may have had none."""
    return bool(re.search(r"dos(e|age)|conc|treat|drug|mg|µg", name, re.IGNORECASE))


def may_describe_samples(name: str) -> bool:
    """Whether a name, such as 'Tumour volume' or 'RIN', is unlike those of molecules and taxa."""
    return not re.search(r"\d", name) and bool(_words(name) & _MAY_DESCRIBE)


def is_body_measure(name: str) -> bool:
    """Whether a name is that of a weight or a height, which may or may not be a feature."""
    return any(_BODY_MEASURE.fullmatch(spell(name)) for spell in (simplified, without_owner))


def axis_of_accessions(labels: Sequence[str]) -> str | None:
    """Say whether the labels are databases' IDs of 'features' or of 'samples', if they are."""
    some = labels[:: max(1, len(labels) // 50)]
    for role, form in (("samples", _SAMPLE_ACCESSION), ("features", _FEATURE_LIKE)):
        if sum(bool(form.match(label)) for label in some) > len(some) / 2:
            return role
    return "features" if len(_COMMON_GENES.intersection(map(str.lower, labels))) > 2 else None


def pattern(label: str) -> str:
    """Return a label with each of its numbers as 9, so that S1 and S12 are alike."""
    return re.sub(r"\d+", "9", label.lower())


def is_mass_header(name: str) -> bool:
    """Whether a header stands over m/z values."""
    return simplified(name) in ("mz", "mass", "mzmed")


def axis_of_labels(labels: Sequence[str]) -> str | None:
    """Say whether the labels are named like 'features' or like 'samples', if they are."""

    def role(label: str) -> str | None:
        if _SAMPLE_LIKE.match(label):
            return "samples"
        if _SUBSTANCE_LIKE.match(label) or re.fullmatch(r"[Gg]_?\d+|\d{2,4}[.,]\d{2,5}", label):
            return "features"
        return axis_of_header(label)

    if len(_COMMON_GENES.intersection(map(str.lower, labels))) > 1:
        return "features"
    roles = [role(label) for label in labels[:: max(1, len(labels) // 50)]]
    found = [r for r in ("features", "samples") if roles.count(r) > max(1, 0.4 * len(roles))]
    return found[0] if len(found) == 1 else None
