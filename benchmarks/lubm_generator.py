"""LUBM∃ data at any scale, as N-Triples: `python -m benchmarks.lubm_generator 75 data.nt.gz`.

It follows the distributions of EUGen 0.1, which extends LUBM with subjects and with missing facts, but not its random
draws. Each university has its own random stream, so a smaller output is a prefix of a larger one.
"""

import argparse
import gzip
import random
import sys
from contextlib import nullcontext
from dataclasses import dataclass

UB = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
DEGREES = ("undergraduateDegreeFrom", "mastersDegreeFrom", "doctoralDegreeFrom")
AWARDING_UNIVERSITIES = 1000
INTERESTS = 30


@dataclass(frozen=True)
class Rank:
    """Ranges include both ends."""

    name: str
    members: tuple[int, int]
    publications: tuple[int, int]
    professor: bool = True


RANKS = (
    Rank("FullProfessor", (7, 10), (15, 20)),
    Rank("AssociateProfessor", (10, 14), (10, 18)),
    Rank("AssistantProfessor", (8, 11), (5, 10)),
    Rank("Lecturer", (5, 7), (0, 5), professor=False),
)


@dataclass(frozen=True)
class Planted:
    """Someone whom the benchmark's queries describe. They exist under every seed, and lose no fact."""

    interest: int | None = None
    doctorate: int | None = None


# By host, rank and number.
PLANTED = {
    ("Department0.University0.edu", "FullProfessor", 8): Planted(),
    ("Department0.University0.edu", "AssociateProfessor", 0): Planted(interest=16),
    ("Department0.University0.edu", "AssociateProfessor", 1): Planted(interest=7),
    ("Department1.University0.edu", "AssociateProfessor", 2): Planted(interest=21, doctorate=870),
}


class Department:
    """Draws one department. `lines` are its triples, and `awarding` the universities that its degrees name."""

    def __init__(self, draw, university, number, incompleteness, subjects):
        self._draw = draw
        self._loss = incompleteness / 100
        self._host = f"Department{number}.University{university}.edu"
        self._iri = f"<http://www.{self._host}>"
        self._subject = f"Subj{draw.randint(1, subjects)}"
        self._courses = {"Course": [], "GraduateCourse": []}
        self._publications = []
        self.lines = []
        self.awarding = set()

        self._type(self._iri, "Department", f"{self._subject}Department")
        self._fact(self._iri, "name", f'"Department{number}"')
        self._fact(self._iri, "subOrganizationOf", university_iri(university))
        faculty = {rank: [self._faculty_member(rank, n) for n in range(self._size(rank))] for rank in RANKS}
        self._advisors = [members for rank, members in faculty.items() if rank.professor]
        self._fact(draw.choice(faculty[RANKS[0]]), "headOf", self._iri)
        size = sum(map(len, faculty.values()))
        for n in range(draw.randint(8 * size, 14 * size)):
            self._undergraduate(n)
        self._assistants([self._graduate(n) for n in range(draw.randint(3 * size, 4 * size))])
        for n in range(draw.randint(10, 20)):
            group = self._member("ResearchGroup", n)
            self._fact(group, "subOrganizationOf", self._iri)

    def _size(self, rank):
        least = [n + 1 for host, name, n in PLANTED if (host, name) == (self._host, rank.name)]
        return max([self._draw.randint(*rank.members), *least])

    def _faculty_member(self, rank, number):
        draw, planted = self._draw, PLANTED.get((self._host, rank.name, number))
        kept = self._kept if planted is None else lambda: True
        planted = planted or Planted()
        person = self._person(rank.name, number)
        for kind in self._courses:
            for _ in range(draw.randint(1, 2)):
                course = self._course(kind)
                if kept():
                    self._fact(person, "teacherOf", course)
        for degree in DEGREES:
            if kept():
                self._degree(person, degree, planted.doctorate if degree == "doctoralDegreeFrom" else None)
        if kept():
            self._fact(person, "worksFor", self._iri)
        if rank.professor:
            self._type(person, f"{self._subject}Professor")
            interest = draw.randrange(INTERESTS) if planted.interest is None else planted.interest
            self._fact(person, "researchInterest", f'"Research{interest}"')
        if not rank.professor or kept():
            for n in range(draw.randint(*rank.publications)):
                self._publication(person, n)
        return person

    def _undergraduate(self, number):
        student = self._student("UndergraduateStudent", number, "Course", self._draw.randint(2, 4))
        if self._draw.random() < 1 / 5:
            self._advise(student)

    def _graduate(self, number):
        draw = self._draw
        student = self._student("GraduateStudent", number, "GraduateCourse", draw.randint(1, 3))
        if self._kept():
            self._degree(student, "undergraduateDegreeFrom")
        if self._kept():
            self._advise(student)
        for publication in draw.sample(self._publications, min(draw.randint(0, 5), len(self._publications))):
            self._fact(publication, "publicationAuthor", student)
        return student

    def _assistants(self, graduates):
        draw, size, courses = self._draw, len(graduates), self._courses["Course"]
        teaching = min(draw.randint(size // 5, size // 4), len(courses))
        chosen = draw.sample(graduates, teaching + draw.randint(size // 4, size // 3))
        for student, course in zip(chosen[:teaching], draw.sample(courses, teaching), strict=True):
            self._type(student, "TeachingAssistant")
            self._fact(student, "teachingAssistantOf", course)
        for student in chosen[teaching:]:
            self._type(student, "ResearchAssistant")

    def _student(self, class_, number, course_kind, courses):
        student = self._person(class_, number)
        self._type(student, f"{self._subject}Student")
        if self._kept():
            self._fact(student, "memberOf", self._iri)
        if self._kept():
            for course in self._draw.sample(self._courses[course_kind], courses):
                self._fact(student, "takesCourse", course)
        return student

    def _advise(self, student):
        self._fact(student, "advisor", self._draw.choice(self._draw.choice(self._advisors)))

    def _degree(self, person, degree, university=None):
        if university is None:
            university = self._draw.randrange(AWARDING_UNIVERSITIES)
        self.awarding.add(university)
        self._fact(person, degree, university_iri(university))

    def _publication(self, author, number):
        publication = f"{author[:-1]}/Publication{number}>"
        self._publications.append(publication)
        self._type(publication, "Publication")
        self._fact(publication, "name", f'"Publication{number}"')
        self._fact(publication, "publicationAuthor", author)

    def _course(self, kind):
        number = len(self._courses[kind])
        course = self._member(kind, number)
        self._courses[kind].append(course)
        self._type(course, f"{self._subject}Course")
        self._fact(course, "name", f'"{kind}{number}"')
        return course

    def _person(self, class_, number):
        person = self._member(class_, number)
        self._fact(person, "name", f'"{class_}{number}"')
        self._fact(person, "emailAddress", f'"{class_}{number}@{self._host}"')
        self._fact(person, "telephone", '"xxx-xxx-xxxx"')
        return person

    def _member(self, class_, number):
        iri = f"<http://www.{self._host}/{class_}{number}>"
        self._type(iri, class_)
        return iri

    def _kept(self):
        return self._draw.random() >= self._loss

    def _type(self, subject, *classes):
        self.lines += [f"{subject} {TYPE} <{UB}{class_}> .\n" for class_ in classes]

    def _fact(self, subject, property_, object_):
        self.lines.append(f"{subject} <{UB}{property_}> {object_} .\n")


def university_iri(number):
    return f"<http://www.University{number}.edu>"


def generate(universities, seed=0, incompleteness=5, subjects=20, first=0):
    """Yields N-Triples text, a department at a time. No triple comes twice."""
    typed = set()
    for university in range(first, universities):
        draw = random.Random(f"{seed} {university}")
        yield f'{university_iri(university)} <{UB}name> "University{university}" .\n'
        for number in range(draw.randint(15, 25)):
            department = Department(draw, university, number, incompleteness, subjects)
            new = sorted({university, *department.awarding} - typed)
            typed.update(new)
            yield "".join([f"{university_iri(n)} {TYPE} <{UB}University> .\n" for n in new] + department.lines)


def write(path, universities, **options):
    """To a file, compressed if its name ends in .gz, or for `-` to standard output. Gives the number of triples."""
    triples = 0
    with _opened(str(path)) as file:
        for text in generate(universities, **options):
            file.write(text.encode())
            triples += text.count("\n")
    return triples


def _opened(name):
    if name == "-":
        return nullcontext(sys.stdout.buffer)
    return gzip.GzipFile(name, "wb", compresslevel=1, mtime=0) if name.endswith(".gz") else open(name, "wb")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("universities", type=int)
    parser.add_argument("path", help="a .nt or .nt.gz file, or - for standard output")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--incompleteness", type=float, default=5, help="the percentage of optional facts left out")
    parser.add_argument("--subjects", type=int, default=20, help="at most as many as the ontology has")
    print(f"{write(**vars(parser.parse_args())):,} triples", file=sys.stderr)


if __name__ == "__main__":
    main()
