"""The base of prestack time and depth migration."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import DTypeLike
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.survey import Survey, SurveyPart
from pylops_stack.kernels.beams.stack import BeamStack
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.prestack.data_weight import DataWeight
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.prestack.illumination import Illumination
from pylops_stack.operators.prestack.oversampling import Oversampled
from pylops_stack.operators.prestack.ray_pairs import Exponents, RayPairs, Summation
from pylops_stack.operators.weight import Weight
from pylops_stack.preconditioning.trace_density import TYPICAL_DIP_SINE, TraceSpacing

Spreading = Literal["2d", "2.5d", "3d"]


class PrestackOperator(StackingOperator):
    """Sums between an image and the traces of a survey, along pairs of rays.

    Attributes
    ----------
    survey : Survey
    angles, offsets : ndarray or None
        The centres of the image gathers' bins.
    wav : ndarray or None
    model : str
        What physical weights take the image to be.
    """

    _stops_in_phase_aliases = True
    survey: Any = None
    angles: Array | None = None
    offsets: Array | None = None
    wav: Array | None = None
    model = "reflectivity"
    _pairs: RayPairs
    _illumination: Illumination

    def _take_pairs(
        self,
        pairs: RayPairs,
        image_axes: dict[str, Array],
        weights: Weights,
        antialias: bool,
        dtype: DTypeLike,
        name: str,
    ) -> None:
        """A subclass calls this last, in place of the base's constructor."""
        for attribute, value in (_image_attributes(pairs, image_axes) | _trace_attributes(pairs)).items():
            setattr(self, attribute, value)
        self.wav = pairs.acquisition.wavelet.samples if pairs.acquisition.wavelet else None
        self._stabilised = True
        super().__init__(self.model_axes, self.data_axes, weights, antialias, dtype, name)

    def subset(self, index: Any) -> Self:
        """Exactly the rows ``data[index]`` of this operator, at a cost in proportion to their number.

        It shares the tables, and keeps the weights and the `Wm` of the whole survey.

        Parameters
        ----------
        index : int, slice, array or tuple of them
            Picks whole traces from data of shape ``(*survey.shape, nt)``. A mask may also hold one value
            for each trace.

        Examples
        --------
        >>> import numpy as np
        >>> import pylops_stack as ps
        >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
        >>> Op = ps.KirchhoffTime(t, x, 2000, survey=ps.Survey.fixed_spread([x, 0 * x], [x, 0 * x]))
        >>> image = np.ones(Op.dims)
        >>> np.allclose(Op.subset(np.s_[::10]) @ image, (Op @ image)[::10])
        True
        """
        if self.survey is None:
            raise ValueError("subset has no meaning after stack: it needs survey")
        pairs = self._pairs.subset(self._pairs.acquisition.part.traces_at(index))
        return self._copy_with(**_trace_attributes(pairs))

    @property
    def gather_axis(self) -> tuple[str, Array] | None:
        """The name and the centres of the image gathers' bins, if there are any."""
        return next(iter(self._pairs.acquisition.bins.axes.items()), None) if self.survey else None

    @property
    def beams(self) -> float:
        """The timing error that the beams are allowed, or 0 if the direct sum is used."""
        sums = self._sums.fine if isinstance(self._sums, Oversampled) else self._sums
        return self._pairs.beams.tolerance if isinstance(sums, BeamStack) else 0.0

    @property
    def single_fold(self) -> bool:
        """Whether the survey sees each dip from one angle only."""
        return self._pairs.acquisition.part.whole_gathers.count == 1

    def without_gathers(self) -> Self:
        """This operator for the stacked image."""
        image_axes = dict(list(self.model_axes.items())[bool(self.gather_axis) :])
        return self._copy_with(**_image_attributes(self._pairs.with_bins(GatherBins()), image_axes))

    def illuminated_gathers(self) -> Array:
        """From 0 to 1, how fully each bin images a level reflector at each point. It broadcasts to the model.

        Where none does, or the survey does not say, all count in full.
        """
        found = self._illumination.of_level_reflectors() if self.survey.kind else None
        if found is not None:
            return found
        bins, whole = self._pairs.acquisition.bins, self._pairs.acquisition.part.whole
        filled = np.isin(np.arange(bins.count), bins.of_traces(whole.offsets)) | (bins.name != "offset")
        return filled.astype(float).reshape(-1, *[1] * (len(self.dims) - 1))

    def asymptotic_inverse(self, *, stabilised: bool = True) -> LinearOperator:
        """An operator from data to model that undoes this one, on the dips that the data hold.

        Parameters
        ----------
        stabilised : bool
            In depth, keep to the wavelet's band and to the dips and angles that can be trusted in recorded
            data. False gives the whole asymptotic inverse, which suits data that the operator made.
        """
        if self.survey is None or _checks.flag("stabilised", stabilised) == self._stabilised:
            return super().asymptotic_inverse()
        return self._copy_with(_stabilised=stabilised).asymptotic_inverse(stabilised=stabilised)

    def _trusted_rays(self) -> Tapers:
        """The limits that the inverse adds to the user's."""
        return Tapers.between()

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        summation = Summation(Exponents.of(weight), purpose, self._slope_fraction(purpose))
        if summation.exponents.beylkin:
            undoing = summation.exponents.beylkin == 1
            self._pairs.acquisition.part.require_single_fold_gathers(
                "the asymptotic inverse" if undoing else "a pseudounitary operator"
            )
            trust = self._trusted_rays() if undoing and self._stabilised else Tapers.between()
            summation = summation._replace(trust=trust, fold=self._illumination.fold(trust))
        return self._pairs.sums(summation)

    def _separated(self, ratio: Weight) -> Weight:
        """`Ws` is exact at zero offset in a constant velocity. `Wm` follows from the illumination."""
        own = Exponents.of(ratio**-1)._replace(beylkin=0.0)
        on_data = DataWeight.of(self._pairs, self._pairs.acquisition.part, own)
        return (
            ratio.separable()
            * Weight.on_model("illumination", self._illumination.model_weight(own).reshape(self.dims))
            * Weight.on_data("root of the cell", self._per_trace(on_data.of_cells))
            * Weight.on_data(
                "spreading and obliquity", self._per_trace(on_data.at(self._pairs.acquisition.t))
            )
        )

    def _per_trace(self, values: Array) -> Array:
        """`values` (1 or ntraces[, nt]) as a factor on the data."""
        values = values.reshape(len(values), -1)
        return values[0] if (values == values[0]).all() else values.reshape(*self.survey.shape, -1)

    def _largest_slope(self) -> float:
        return self._pairs.largest_slope()

    def _trace_spacing(self) -> TraceSpacing | None:
        part = self._pairs.acquisition.part
        if part.whole.kind is None or not self.single_fold:
            return None
        slope = TYPICAL_DIP_SINE / (
            self._pairs.velocity_at(part.whole.midpoints).mean() * self._pairs.acquisition.dt
        )
        positions, widths = (part.whole.srcs + part.whole.recs).T, part.whole_gathers.step_lengths
        return TraceSpacing(slope * positions, slope * widths, rows=part.rows)

    def _mean_over_traces(self, factor: Array) -> Array:
        """A part of a survey takes the mean over the other parts' traces too."""
        mean = super()._mean_over_traces(factor)
        if self.survey is None:
            return mean
        sums = self._pairs.acquisition.part.sum(np.append(mean, 1.0) * len(self.survey))
        return sums[:-1] / sums[-1]


def _trace_attributes(pairs: RayPairs) -> dict[str, Any]:
    """All that depends on which traces there are."""
    survey = pairs.acquisition.part.survey
    names = [*(f"gather{k or ''}" for k in range(len(survey.shape) - 1)), "trace"]
    traces = {label: np.arange(size) for label, size in zip(names, survey.shape, strict=True)}
    return {"_pairs": pairs, "survey": survey, "data_axes": traces | {"t": pairs.acquisition.t}}


def _image_attributes(pairs: RayPairs, image_axes: dict[str, Array]) -> dict[str, Any]:
    """All that depends on the bins."""
    bins = pairs.acquisition.bins.axes
    return {
        "_pairs": pairs,
        "_illumination": Illumination(pairs),
        "model_axes": bins | image_axes,
        "angles": bins.get("angle"),
        "offsets": bins.get("offset"),
    }


def gather_axis(Op: Any) -> tuple[str, Array] | None:
    """The name and the centres of any operator's image-gather bins, if it has some."""
    return Op.gather_axis if isinstance(Op, PrestackOperator) else None


def checked_survey(survey: Any, ndim: int) -> SurveyPart:
    if not isinstance(survey, Survey):
        raise ValueError(
            f"survey must be a Survey, but is a {type(survey).__name__}: use Survey(srcs, recs), "
            "or Survey.fixed_spread(srcs, recs) for PyLops's srcs and recs"
        )
    if survey.ndim != ndim:
        advice = "give y for a 3-D image" if ndim == 2 else "leave out y for a 2-D image"
        raise ValueError(
            f"survey is {survey.ndim}-D, but the image is {ndim}-D: {advice}, "
            "or see whether its points are transposed"
        )
    return SurveyPart(survey)


def spreads_out_of_plane(spreading: Spreading | None, weights: Weights, ndim: int) -> bool:
    _checks.choice("spreading", spreading, (None, "2d", "2.5d") if ndim == 2 else (None, "3d"))
    if spreading == "2.5d" and weights != "physical":
        raise ValueError(
            f"spreading='2.5d' has no meaning with weights={weights!r}: it needs weights='physical'"
        )
    return spreading == "2.5d"
