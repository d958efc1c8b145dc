"""These are the real logs that have a true path, and where they lie in the data folder."""

from typing import NamedTuple

from circular_localization import Settings
from circular_localization.formats.recordings import open_recording


class Log(NamedTuple):
    name: str
    path: str
    robot: int | None = None
    config: str | None = None  # the one that is shipped for it

    def open(self, data):
        """Reads the log with no parameters."""
        return open_recording(data / self.path, Settings(), robot=self.robot)

    def words(self, data):
        """Gives the arguments that name the log on the command line."""
        return [data / self.path, *(["--robot", self.robot] if self.robot else [])]


MRCLAM = [Log(f"MRCLAM set 6, robot {n}", "MRCLAM_Dataset6", n, "mrclam.yaml") for n in range(1, 6)]
WOODS = Log("Woods", "woods/dataset2.mat", config="woods.yaml")
COMPIEGNE = Log("Compiègne", "compiegne")
PLAZA = Log("Plaza 1", "plaza1")
LABYRINTH = Log("Labyrinth", "labyrinth")
