"""Words that say nothing alone. Statistics remove most; this list backs them up."""

import re

from crowdshift.estimators.incidents.words import HIRAGANA, IDEOGRAPH, LETTER, THAI

_BY_LANGUAGE = {
    "English": """able about after again ago all almost already also always am an and another
        any anymore anything app application apps are arent as at back be because been before
        being both but by can cannot cant could couldnt day days did didnt do does doesnt doing
        done dont due either else even ever every everything for from get gets getting give go
        goes going gonna got had has hasnt have havent having he her here him his how however id
        if ill im in instead into is isnt it its itself ive just keep keeps know later let lets
        like literally longer lot made make makes making many may me might more most much must
        my need never no nor not nothing now of off oh ok on once one only or other our out over
        own please pls plz put really said same say saying says she should show showing shows
        since so some something still such take than that thats the their them then there theres
        these they theyre thing things think this those though through time times to today too
        tried try trying unable until up us use used using very want was wasnt way we well were
        what whats when whenever where whether which while who why will with without wont would
        yesterday yet you your youre youve""",
    "Indonesian": """ada adalah aja akan aku apa apakah apalagi apk aplikasi atau bagi banget
        banyak baru belum berbagai bgt bisa blm bs buat dah dalam dan dari dengan dgn di dong dr
        ga gak gimana gk hari harus ini itu jadi jd jg juga kalau kalo kami kan kapan karena ke
        kenapa kita klo kok lagi lah lain lebih lg makin malah mana masa masih mau melakukan
        mohon ngga nggak nih nya pada padahal perlu pun saat saja sama sampai sampe sangat saya
        sdh sejak sekali sekarang selalu semakin semua sih sudah sy tak tapi tdk telah terus
        tetap tetep tidak tolong tp udah udh untuk utk ya yang yg""",
    "Spanish and Portuguese": """ahora al aplicación aplicativo com como con da de del desde do
        el ela ele em en es esa ese esta estoy está este eu foi ha isso la las le lo los mais
        mas meu mi minha muito muy más na nada nem não os para pero por porque pra puedo que se
        ser si sin su sus também te tem todo um uma un una ya""",
    "French and Italian": """au avec ce cest che dans della depuis des du elle est et il jai je
        le les ma mais mes mon ne non nous pas per peux plus più pour qu qui sono sont sur tout
        très une vous""",
    "German and Dutch": """aber auch auf bei das dass dem den der die een ein eine für hat het
        ich ik immer ist kann mehr mich mir mit nach nicht niet noch nur sehr seit sich sie sind
        und van von wenn wie wird zu""",
    "Russian": """бы был было вот все всё вы да для до его если еще ещё же за из или как когда
        меня мне могу на не нет ни но ну он от очень по после почему приложение при так теперь
        то только уже что это""",
    "Turkish": """ama artık ben bile bir bu daha diye en gibi hiç için ile ki lütfen sonra var
        ve çok""",
    "Arabic": """التطبيق الذي التي الى إلى ان أن انا أنا بعد تطبيق جدا على عن في كل لا لم ما مع
        من هذا""",
    "Hindi": """aur bhi hai hain ho ka ko nahi raha ऐप और का कि की के को नहीं पर बहुत भी में यह
        रहा रही से है हैं हो""",
    "Korean": """그냥 그리고 너무 다시 앱이 이거 정말 제발 진짜 계속 하고 합니다""",
    "Chinese": """一个 一下 一些 一直 一样 不会 不能 不过 为什么 什么 今天 他们 但是 你们 可以
        可能 因为 如果 已经 怎么 我们 所以 时候 有点 然后 现在 真的 知道 自己 虽然 觉得 而且
        非常 這個 什麼 現在 已經""",
    "Chinese, in opinions": """来说 比较 目前 感觉 其实 毕竟 确实 应该 來說 比較 感覺""",
    "Thai": """ครับ ค่ะ มาก ไม่ ได้ ไม่ได้ แล้ว เลย ที่ และ แต่ ให้ เป็น""",
}
FILLERS = frozenset(word for words in _BY_LANGUAGE.values() for word in words.split())
# These may end a phrase, as in "sign up".
_PARTICLES = frozenset({"in", "out", "up", "off", "lain"})
_EDGE_CHARACTERS = frozenset(
    "的了是我你他她它们們这這那就都也还還很吗嗎吧啊呢呀和与在有个個把被给又太没沒么はがをにのでともてしま"
)


def is_filler(phrase: str, first_script: int) -> bool:
    """Whether a word or phrase cannot be a term: it starts or ends with a filler, or is a number.

    >>> [is_filler(phrase, LETTER) for phrase in ("their", "sign up", "the zoom", "15th", "2fa")]
    [True, False, True, True, False]
    """
    if first_script == LETTER:
        words = phrase.replace("'", "").replace("-", " ").split()
        if any(len(word) > 30 or sum(map(str.isdigit, word)) > 3 for word in words):
            return True
        ends_well = len(words) > 1 and (words[-1] in _PARTICLES or words[-1].isdigit())
        return _is_empty(words[0]) or (_is_empty(words[-1]) and not ends_well)
    if phrase in FILLERS or phrase[:2] in FILLERS or phrase[-2:] in FILLERS:
        return True
    if first_script == THAI:
        return len(phrase) < 3 or phrase[-1] in "เแโใไ"
    # Hiragana spells the endings and particles of Japanese.
    if first_script == HIRAGANA or len(phrase) < 2:
        return True
    starts_badly = first_script == IDEOGRAPH and phrase[0] in _EDGE_CHARACTERS
    return starts_badly or phrase[-1] in _EDGE_CHARACTERS or phrase[-1] in "不っ"


def _is_empty(word: str) -> bool:
    word = re.sub(r"(.)\1\1+", r"\1", word)
    letters = word.lstrip("0123456789")
    one_letter = len(letters) < 2 and not "가" <= letters <= "힣"
    return one_letter or word in FILLERS or letters in ("st", "nd", "rd", "th")
