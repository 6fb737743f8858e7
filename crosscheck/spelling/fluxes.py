"""Writes −div J of a second-order equation as a list of terms."""

from crosscheck.problems import Species
from crosscheck.spelling.sheet import PURE, TIME, Dimension, Sheet


class Flux:
    """The parts of −J for one species, with their coefficients stated on the sheet."""

    def __init__(self, sheet: Sheet, species: Species) -> None:
        self.sheet, self.species = sheet, species
        problem, frame, u = sheet.problem, sheet.frame, species.name
        self.axes = range(len(problem.axes))
        self.radius = frame.letter(0) if problem.radial else None
        unit = Dimension(2, -2 if problem.family == "wave" else -1, -species.nonlinear)
        self.k = sheet.coefficient(f"k_{u}", sheet.profile(f"k_{u}", species.diffusivity, unit))
        self.value = sheet.above_origin(u)
        self.tensor = self.drift = self.potential = self.gravity = self.viscosity = ""
        if species.tensor:
            rows = (
                sheet.vector(self._entry(i, j, entry) for j, entry in enumerate(row))
                for i, row in enumerate(species.tensor)
            )
            self.tensor = sheet.coefficient("A", sheet.vector(rows))
        if species.drift:
            parts = (
                sheet.profile(f"a_{frame.letter(i)}", part, Dimension(1, -1), frame.sign(i))
                for i, part in enumerate(species.drift)
            )
            self.drift = sheet.coefficient("a", sheet.vector(parts))
        if species.potential:
            self.potential = sheet.coefficient("V", sheet.profile("V", species.potential, PURE))
        if species.gravity:
            self.gravity = sheet.number("g", frame.sign(0) * species.gravity, Dimension(-1, 0, 1))
        if problem.viscosity:
            self.viscosity = sheet.number("eta", problem.viscosity, TIME)

    def terms(self) -> list[str]:
        """The terms of −div J, as the sheet's style writes them."""
        u = self.species.name
        match self.sheet.style.divergence:
            case "several" | "implied":
                return [self._div(part) for part in self._parts()]
            case "where":
                *others, last = (self._div(part) for part in self._parts())
                return [*others, switched_on(self.sheet, last)]
            case "diff":
                return [self._along(axis) for axis in self.axes]
            case "product":
                return self._product_rule()
            case "advective":
                return [self._div(self._parts()[0]), f"-dot({self.drift}, grad({u}))"]
            case "square":
                if self.species.diffusivity.factors or self.radius:
                    return [self._div(f"{self.k}*grad({u}^2)/2")]
                return [f"{self.k}*laplace({u}^2)/2"]
            case "derived":
                self.sheet.table(f"fields.J_{u}")["equation"] = f"J_{u} = -({self.whole()})"
                return ["-" + self._div(f"J_{u}")]
        return [self._div(self.whole())]

    def whole(self) -> str:
        """−J as one expression."""
        flux = self._conducted(self.slope())
        return f"{flux} - {self.drift}*{self.value}" if self.drift else flux

    def slope(self, letter: str | None = None) -> str:
        """What the diffusivity multiplies: a vector, or its component along a letter."""

        def derivative(expression: str) -> str:
            return f"diff({expression}, {letter})" if letter else f"grad({expression})"

        head = self.species.name
        if self.gravity:
            head += f" + {self.gravity}*{self.sheet.frame.letter(0)}"
        if self.viscosity:
            head += f" + {self.viscosity}*v"
        if self.potential:
            return f"({derivative(head)} + {self.value}*{derivative(self.potential)})"
        if self.species.nonlinear:
            return f"{self.value}*{derivative(head)}"
        return derivative(head)

    def _parts(self) -> list[str]:
        """Vectors whose sum is −J."""
        gradient = f"grad({self.species.name})"
        slopes = [f"{self.value}*{gradient}" if self.species.nonlinear else gradient]
        if self.potential:
            slopes.append(f"{self.value}*grad({self.potential})")
        if self.gravity:
            slopes.append(self.sheet.vector(self.gravity if i == 0 else "0" for i in self.axes))
        if self.viscosity:
            slopes.append(f"{self.viscosity}*grad(v)")
        parts = [self._conducted(slope) for slope in slopes]
        if self.drift:
            parts.append(f"-{self.drift}*{self.value}")
        return parts

    def _conducted(self, slope: str) -> str:
        return f"{self.k}*dot({self.tensor}, {slope})" if self.tensor else f"{self.k}*{slope}"

    def _div(self, vector: str) -> str:
        return f"div({self.radius}*({vector}))/{self.radius}" if self.radius else f"div({vector})"

    def _along(self, i: int) -> str:
        """One axis's part of −div J. This style keeps the problem's order of axes."""
        slope = self.slope("xyz"[i])
        if self.tensor:
            row = (f"{self.tensor}[{i}][{j}]*{self.slope('xyz'[j])}" for j in self.axes)
            slope = f"({' + '.join(row)})"
        flux = f"{self.k}*{slope}"
        if self.drift:
            flux += f" - {self.drift}[{i}]*{self.value}"
        if self.radius and i == 0:
            return f"diff({self.radius}*({flux}), x)/{self.radius}"
        return f"diff({flux}, {'xyz'[i]})"

    def _product_rule(self) -> list[str]:
        u, k = self.species.name, self.k
        if self.tensor:
            slope = f"dot({self.tensor}, {self.slope()})"
            terms = [f"{k}*div({slope})", f"dot(grad({k}), {slope})"]
        else:
            if self.species.nonlinear:
                second = f"({u}*laplace({u}) + dot(grad({u}), grad({u})))"
            elif self.potential:
                cross = f"dot(grad({u}), grad({self.potential}))"
                second = f"(laplace({u}) + {cross} + {u}*laplace({self.potential}))"
            elif self.viscosity:
                second = f"(laplace({u}) + {self.viscosity}*laplace(v))"
            else:
                second = f"laplace({u})"
            terms = [f"{k}*{second}", f"dot(grad({k}), {self.slope()})"]
        if self.drift:
            terms += [f"-dot({self.drift}, grad({u}))", f"-{u}*div({self.drift})"]
        if self.radius:
            terms.append(f"({self.whole()})[0]/{self.radius}")
        return terms

    def _entry(self, i: int, j: int, entry: float) -> str:
        """An entry of the tensor. Each pair across the diagonal shares a parameter."""
        frame = self.sheet.frame
        letters = "".join(sorted(frame.letter(i) + frame.letter(j)))
        return self.sheet.number(f"A_{letters}", frame.sign(i) * frame.sign(j) * entry)


def switched_on(sheet: Sheet, term: str) -> str:
    """The term inside a where() whose comparison holds throughout the run."""
    if sheet.problem.end is None:
        return f"where({sheet.number('switch', 1)} > 0, {term}, 0)"
    return f"where(t < {sheet.number('t_off', 2 * sheet.problem.end, TIME)}, {term}, 0)"
