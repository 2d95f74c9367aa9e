"""The Learn page: a model of the rig from the fixes so far, and which images to fix next."""

from qtpy.QtCore import Signal

from ...collection.review import Collection, Learning
from ...collection.rows import Row
from ...errors import MsgpError
from ..correct.notices import NOTE, WARNING, Notice
from .changes import Changes
from .controls import Page, button, counted, side_by_side

INTRODUCTION = (
    "If these images come from one camera or microscope, your fixes can teach MSGP its lights. "
    "Accept the good images too, or it learns only from failures. The unreviewed images are "
    "estimated again only if that is expected to be more accurate."
)


class LearnPage(Page):
    """`learned` gives the rows that got another light, and `suggested` the files to fix next."""

    learned = Signal(object)
    suggested = Signal(object)

    def __init__(self, changes: Changes) -> None:
        self.learn_button = button(
            "Learn from my fixes", "Train on the fixed images, and estimate the unreviewed again."
        )
        self.suggest_button = button(
            "Suggest images to fix", "List the images from whose fixes there is most to learn."
        )
        self.outcome, self.suggestion = Notice(), Notice()
        buttons = side_by_side(self.learn_button, self.suggest_button)
        super().__init__(buttons, self.outcome, self.suggestion)
        self._changes = changes
        self.learn_button.clicked.connect(self._learn)
        self.suggest_button.clicked.connect(self._suggest)
        changes.busy_changed.connect(self._enable)
        self.start_over()

    def start_over(self) -> None:
        self.outcome.say(INTRODUCTION)
        self.suggestion.say("")

    def _enable(self, busy: bool) -> None:
        if not busy:
            self.learn_button.setEnabled(True)

    def _learn(self) -> None:
        outcomes: list[Learning] = []

        def learn(collection: Collection) -> list[Row]:
            try:
                outcomes.append(collection.learn(self._changes.progress))
            except MsgpError as error:  # mostly too few fixes, so say which to make next
                outcomes.append(Learning(str(error), False, [], collection.suggest(), None))
            return outcomes[0].rows

        self._changes.store(learn, lambda _: self._show(outcomes[0]))
        self.learn_button.setEnabled(False)

    def _show(self, learning: Learning) -> None:
        done = "No image was changed."
        if learning.rows:
            done = f"One Undo takes this back. The model is saved as {learning.model_path}."
        self.outcome.say(f"{learning.summary} {done}", NOTE if learning.is_gain else WARNING)
        self.learned.emit(learning.rows)
        self._name(learning.suggested)

    def _suggest(self) -> None:
        found: list[Row] = []

        def suggest(collection: Collection) -> list[Row]:
            found.extend(collection.suggest())
            return []

        self._changes.store(suggest, lambda _: self._name(found))

    def _name(self, rows: list[Row]) -> None:
        text = "No unreviewed image is left to suggest."
        if rows:
            text = (
                f"The table now lists the {counted(len(rows), 'image')} most worth fixing next, "
                f"above all {rows[0].name}. Choose All in its filter to see the rest again."
            )
            self.suggested.emit([row.file for row in rows])
        self.suggestion.say(text)
