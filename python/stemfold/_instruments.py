"""Which instrument a part's name or General MIDI program stands for, and what it can play."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import compress
from typing import NamedTuple


class Family(NamedTuple):
    """An instrument together with its near relatives."""

    lowest: int
    """The lowest MIDI pitch that any of them plays."""
    programs: Sequence[int]
    """The usual one comes first."""
    spellings: str
    """English, Italian, German, French and Spanish, singular and plural, and abbreviations."""
    in_other_scripts: str = ""
    """Russian, Chinese, Japanese and Korean. These count within a longer word too."""
    plays_chords: bool = False


# The first that matches wins, so "bass clarinet" is a clarinet and "alto sax" no singer.
FAMILIES = {
    "oboe": Family(
        45,
        (68, 69),
        "oboe oboi oboen hoboe hoboen ob hob hautbois htb hb english-horn cor-anglais "
        "cors-anglais corno-inglese corni-inglesi corno-ingles englischhorn englisch-horn "
        "englischhorner englisches-horn eng-hn c-ingl heckelphon heckelphone",
        "гобо английский-рожок 双簧管 雙簧管 英国管 オーボエ 오보에",
    ),
    "clarinet": Family(
        22,
        (71,),
        "clarinet clarinetto clarinetti clarinette clarinetten klarinette klarinetten clarinete "
        "clarone cl clar clt kl klar bcl basset-horn bassetthorn bassetthorner corno-di-bassetto "
        "corni-di-bassetto cor-de-basset cors-de-basset chalumeau",
        "кларнет 单簧管 單簧管 黑管 クラリネット 클라리넷",
    ),
    "saxophone": Family(
        32,
        (65, 64, 66, 67),
        "saxophone saxophon saxphone sax saxes saxo sassofono sassofoni saxofon saxofone saxofono "
        "asax tsax sx",
        "саксофон 萨克斯 薩克斯 サックス サクソフォン 색소폰",
    ),
    "bassoon": Family(
        21,
        (70,),
        "bassoon fagott fagotte fagotto fagotti fagot fagote basson bsn bn fg fag cbsn cfg "
        "kfg dulcian dulzian",
        "фагот 巴松 大管 低音管 ファゴット バスーン 바순",
    ),
    "flute": Family(
        41,
        (72, 73, 74),
        "flute flauto flauti flauta flautino flote floete floten floeten fl flt "
        "ottavino ottavini recorder traverso traversa traversiere flageolet",
        "флейт пикколо 长笛 長笛 短笛 竖笛 笛子 フルート ピッコロ リコーダー 플루트 플룻 피콜로",
    ),
    "trombone": Family(
        24,
        (57,),
        "trombone tromboni trombon posaune posaunen tbn trb trbn pos sackbut",
        "тромбон 长号 長號 トロンボーン 트롬본",
    ),
    "trumpet": Family(
        40,
        (56, 59),
        "trumpet tromba trombe trompete trompeten trompette trompeta clarino clarini tpt trp tr "
        "cornet cornetto cornetti cornetta kornett flugelhorn flugelhorner fluegelhorn flicorno "
        "flicorni bugle",
        "труба трубы корнет 小号 小號 トランペット 트럼펫",
    ),
    "tuba": Family(
        21,
        (58,),
        "tuba tuben tba euphonium eufonio sousaphone ophicleide oficleide cimbasso "
        "bombardino tenorhorn tenorhorner",
        "туба 大号 大號 チューバ 튜바",
    ),
    "horn": Family(
        29,
        (60,),
        "horn horner hoerner corno corni cor trompa waldhorn waldhorner hn hr hrn",
        "валторн 圆号 圓號 法国号 ホルン 호른",
    ),
    "cello": Family(
        33,
        (42,),
        "cello celli violoncello violoncelli violoncelle violoncell violonchelo vc vlc vcl vcelle "
        "vcello vcllo violoncelo chelo viola-da-gamba viole-de-gambe gamba gambe",
        "виолончел 大提琴 チェロ 첼로",
    ),
    "viola": Family(
        48,
        (41,),
        "viola viole violen violetta bratsche bratschen vla vle va br",
        "中提琴 ビオラ ヴィオラ 비올라",
    ),
    "violin": Family(
        55,
        (40, 110),
        "violin violine violinen violino violini violon geige geigen fiddle vln vn vl vno vni",
        "скрипк 小提琴 バイオリン ヴァイオリン 바이올린",
    ),
    "bass": Family(
        23,
        (43, *range(32, 38)),
        "contrabass contrabasso contrabassi contrabbasso contrabbassi contrebasse contrabajo "
        "kontrabass kontrabasse kontrabaesse violone double-bass doublebass string-bass "
        "bass-guitar bassgitarre guitare-basse electric-bass acoustic-bass upright-bass "
        "basso-continuo basse-continue cb kb db ctb c-b",
        "контрабас бас-гитар 低音提琴 贝斯 貝斯 コントラバス ベース 콘트라베이스 더블베이스",
    ),
    "piano": Family(
        21,
        range(4),
        "piano pianoforte pianoforti fortepiano klavier klaviere clavier flugel pno pf pfte klav",
        "фортепиано пианино рояль 钢琴 鋼琴 ピアノ 피아노",
        plays_chords=True,
    ),
    "harpsichord": Family(
        29,
        (6, 7),
        "harpsichord cembalo clavicembalo clavecin clavecimbel spinet spinett virginal clavichord",
        "клавесин 羽管键琴 チェンバロ 하프시코드",
        plays_chords=True,
    ),
    "organ": Family(
        12,
        (19, 16, 17, 18, 20, 21, 23),
        "organ organo orgel orgue org harmonium accordion akkordeon accordeon fisarmonica "
        "bandoneon keyboard synth synthesizer",
        "орган аккордеон баян 风琴 風琴 オルガン 오르간",
        plays_chords=True,
    ),
    "harp": Family(
        23,
        (46,),
        "harp arpa arpe harfe harfen harpe hp",
        "арф 竖琴 豎琴 ハープ 하프",
        plays_chords=True,
    ),
    "guitar": Family(
        28,
        range(24, 29),
        "guitar gitarre gitarren guitare chitarra chitarre guitarra gtr git guit lute liuto laute "
        "luth",
        "гитар 吉他 ギター 기타",
        plays_chords=True,
    ),
    "timpani": Family(
        33, (47,), "timpani timpano timp pauke pauken timbale", "литавр 定音鼓 ティンパニ 팀파니"
    ),
    "voice": Family(
        34,
        (52, 53, 54),
        "voice vocal vox voce voci voix voz gesang singstimme singer choir chorus chor coro "
        "choeur chant canto cantus soprano soprani sopran sop dessus mezzo mezzosoprano "
        "mezzosopran alto alti alt altus contralto contralti countertenor haute-contre tenor "
        "tenore tenori baritone baritono bariton baryton bassus",
        "голос вокал хор сопрано тенор баритон 人声 合唱 女高音 女低音 女中音 男高音 男低音 男中音 "
        "ボーカル ソプラノ アルト テノール 보컬 소프라노 알토 테너",
    ),
}
# Plain "bass" is the double bass, unless a score shows that the part is sung.
VOICE_TYPES = {
    "soprano": "soprano soprani sopran sop dessus сопрано",
    "alto": "alto alti alt altus contralto contralti countertenor альт",
    "tenor": "tenor tenore tenori ténor тенор",
    "bass-voice": "bass basso bassi basse bässe bassus bajo бас baritone baritono bariton baryton",
}
# These name a family only where no other word does: "piccolo trumpet" and "bass viol" do not.
_LAST_RESORTS = {
    "bass": "bass|basso|bassi|basse|baesse|bajo|бас",
    "flute": "piccolo|piccoli|pikkolo|picc",
    "violin": "viol",
}
# German and Italian join these to an instrument's name: Bassklarinette, controfagotto.
_PREFIXES = (
    "kontra|contra|contro|contre|bass|alt|tenor|sopran|bariton|quer|block|travers|solo|piccolo"
    "|pikkolo|konzert|barock|natur|ventil|hammer|kammer|manner|frauen|kinder|knaben"
)
# LilyPond names a MIDI track "staff:voice", and its Voice is any line of notes, sung or not.
_LILYPOND_CONTEXT = re.compile(r"(?<=[a-z])(Voice|Staff)|\b([Vv]oice|[Ss]taff)(?=[A-Z])")
_LABEL_WORDS = re.compile(
    r".{1,2}|[ivx]+|solo|part|stimme|track|lead|backing|melody|grand|flat|sib|mib|first|second"
)


def family_of_name(label: str) -> str | None:
    """What a label such as "Vln. 1", "Clarinetti in Si♭" or "2 Flöten" names, if anything."""
    words = _words(_spaced(label))
    resorts = (name for name, each in _LAST_RESORTS.items() if re.search(rf"\b({each})s?\b", words))
    return _named_outright(words) or next(resorts, None)


def family_of_program(program: int | None) -> str | None:
    return next((name for name, family in FAMILIES.items() if program in family.programs), None)


def voice_type(label: str) -> str | None:
    """Which of `VOICE_TYPES` a singer's label names, if it names exactly one."""
    words = set(re.findall(r"[^\W\d_]+", _spaced(label).casefold()))
    words |= {word.removesuffix(plural) for word in words for plural in ("s", "es")}
    types = [name for name, spellings in VOICE_TYPES.items() if words & set(spellings.split())]
    return types[0] if len(types) == 1 and "mezzo" not in words else None


def is_instrument_label(text: str) -> bool:
    """Whether a text names an instrument and no more: "Horn 2 in F", but not "Horn Concerto"."""
    spellings = re.split("[ -]", " ".join(family.spellings for family in FAMILIES.values()))
    return family_of_name(text) is not None and all(
        _LABEL_WORDS.fullmatch(word) or word in spellings or family_of_name(word)
        for word in _words(_spaced(text)).split("-")
    )


def families_in_score(
    labels: Sequence[str], programs: Sequence[int | None], lyrics: Sequence[bool] = ()
) -> list[str | None]:
    """By name, in the light of the others: an alto is a viola in France, and a bass may sing.

    `lyrics` says which of the parts have words.
    """
    words = [_words(_spaced(label)) for label in labels]
    families, lyrics = list(map(family_of_name, labels)), lyrics or [False] * len(labels)
    altos = [bool(re.search(r"\baltos?\b|альт", text)) for text in words]
    basses = [
        name == "bass" and not _named_outright(text)
        for name, text in zip(families, words, strict=True)
    ]
    singers = [n for n, name in enumerate(families) if name == "voice" and not altos[n]]
    has_players = bool(set(families) - {"voice", "bass", None})
    needs_lyrics = has_players and all(compress(lyrics, (name == "voice" for name in families)))
    for place, program in enumerate(programs):
        played = "voice" if lyrics[place] else family_of_program(program)
        if altos[place] and families[place] in ("voice", None):
            is_bowed = played == "viola" or (
                "violin" in families and not singers and played != "voice"
            )
            families[place] = "viola" if is_bowed else "voice"
        elif basses[place]:
            joins_choir = place > 0 and families[place - 1] == "voice" and not needs_lyrics
            joins_choir &= len(singers) > 1 or "tenor" in words[place - 1]
            if basses[place - 1]:  # "Bass II" sings after "Bass I", but not "Bassi" after "Basso".
                joins_choir &= len({re.sub(r"-[iv]+\b", "", words[place - n]) for n in (0, 1)}) == 1
            if played == "voice" or (joins_choir and played != "bass"):
                families[place] = "voice"
    return families


def _spaced(label: str) -> str:
    """The label with run-together words parted, unless it names an instrument as it stands."""
    label = label[:200]
    if not re.search("[a-z][A-Z]", label) or _named_outright(_words(label)):
        return label
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", _LILYPOND_CONTEXT.sub(" ", label))


def _words(label: str) -> str:
    """In lower case, with no accents or numbers, and joined by hyphens."""
    letters = unicodedata.normalize("NFKD", label[:200].replace("œ", "oe"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "-".join(re.findall(r"[^\W\d_]+", plain.casefold()))


def _phrases(words: str) -> set[str]:
    """Each run of up to three words, also without a plural's s and without its prefixes."""
    each = words.split("-")
    runs = {"-".join(each[first : first + n]) for first in range(len(each)) for n in (1, 2, 3)}
    phrases = runs | {run.removesuffix("s") for run in runs}
    for rest in list(phrases):
        # An abbreviation takes no prefix.
        while (prefix := re.match(_PREFIXES, rest)) and len(rest := rest[prefix.end() :]) > 3:
            phrases.add(rest)
    return phrases


@cache
def _spellings(family: str) -> frozenset[str]:
    return frozenset(FAMILIES[family].spellings.split())


@cache
def _in_other_scripts(family: str) -> list[str]:
    return list(map(_words, FAMILIES[family].in_other_scripts.split()))


@lru_cache(maxsize=256)
def _named_outright(words: str) -> str | None:
    phrases = _phrases(words)
    for name in FAMILIES:
        others = () if words.isascii() else _in_other_scripts(name)
        if not phrases.isdisjoint(_spellings(name)) or any(one in words for one in others):
            return name
    return None
