// The model, and the capabilities that it may add by deriving from them as well.
//
// One model object serves all runs and threads at once, so no function may change it, and a
// result may depend on the arguments alone. A state has `size()` values; the caller owns it.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <string>

#include "dalab/component.hpp"
#include "dalab/location.hpp"
#include "dalab/random.hpp"

namespace dalab {

class DALAB_API Model : public Component {
 public:
  static constexpr Kind kind = Kind::model;

  virtual std::size_t size() const = 0;

  /// A state from which a free run can start.
  virtual void initial_state(Span state) const = 0;

  /// Advances `state` from `time` to `time + time_step()`.
  virtual void step(Span state, double time) const = 0;

  virtual double time_step() const { return 1; }
};

/// The exact derivative of the discrete step.
///
/// A step is linearized about its *stages*: `stages()` states, one after another, the first being
/// the state at the step's start. For a Runge-Kutta scheme they are the states at which the
/// tendency is taken. They may be any linear combination of the stages of several runs.
class DALAB_API Tangent {
 public:
  static constexpr std::string_view name = "tangent", phrase = "a tangent";
  virtual ~Tangent() = default;

  virtual std::size_t stages() const = 0;

  /// Takes a step, to the same bits as `Model::step`, and writes its stages.
  virtual void record(Span state, double time, Span stages) const = 0;

  /// Advances `perturbation` by a step. Writes its own stages too, unless `own_stages` is empty.
  virtual void tangent(ConstSpan stages, double time, Span perturbation, Span own_stages) const = 0;
};

/// The transpose of the tangent.
class DALAB_API Adjoint : public Tangent {
 public:
  static constexpr std::string_view name = "adjoint", phrase = "an adjoint";

  /// Takes `gradient` from the end of the step that starts at `time` back to its start.
  virtual void adjoint(ConstSpan stages, double time, Span gradient) const = 0;
};

class DALAB_API SecondDerivative {
 public:
  static constexpr std::string_view name = "second-derivative", phrase = "a second derivative";
  virtual ~SecondDerivative() = default;

  /// Advances the first two derivatives of a curve of states by a step: `second` becomes
  /// M' second + M''(first, first), and `first` becomes M' first. The stages are the tangent's.
  virtual void second(ConstSpan stages, double time, Span first, Span second) const = 0;
};

/// For a model whose calls are costly, whatever is in them.
class DALAB_API EnsembleStep {
 public:
  static constexpr std::string_view name = "ensemble-step", phrase = "a step of a whole ensemble";
  virtual ~EnsembleStep() = default;

  /// Takes `steps` steps with every member.
  virtual void advance(MatrixView members, double time, Step steps) const = 0;

  /// If it gains nothing from having all members in one call, they are shared among the threads.
  virtual bool is_one_by_one() const { return false; }

  /// Or they are shared in groups of about this many; 0 keeps them all together.
  virtual std::size_t members_at_once() const { return is_one_by_one() ? 1 : 0; }

  /// Whether a call costs so much more than sending its members that ranks should share them.
  virtual bool is_costly() const { return false; }
};

/// A differential equation, stepped by a Runge-Kutta scheme in which stage i is at
/// x + nodes[i] dt k[i - 1]. Its tangent can then be run backwards, or with further terms.
class DALAB_API Differential {
 public:
  static constexpr std::string_view name = "inverse-tangent", phrase = "a tendency with a tangent";
  virtual ~Differential() = default;

  virtual ConstSpan nodes() const = 0;
  virtual ConstSpan weights() const = 0;
  virtual void tendency_tangent(ConstSpan state, double time, ConstSpan perturbation,
                                Span rate) const = 0;
};

class DALAB_API Dissipation {
 public:
  static constexpr std::string_view name = "dissipation", phrase = "a named dissipation";
  virtual ~Dissipation() = default;

  /// The linear part of the tendency that only damps.
  virtual void dissipation(ConstSpan perturbation, Span rate) const = 0;
};

/// The model's own measure of a perturbation, such as its energy: x' C x.
class DALAB_API InnerProduct {
 public:
  static constexpr std::string_view name = "norm", phrase = "a norm of its own";
  virtual ~InnerProduct() = default;

  /// out = C in
  virtual void weigh(ConstSpan in, Span out) const = 0;

  /// Multiplies by the symmetric square root of the inverse of C.
  virtual void inverse_root(ConstSpan in, Span out) const = 0;
};

struct Schedule;

/// A model whose members go their own random ways. `Model::step` takes each draw at its mean.
class DALAB_API Stochastic {
 public:
  static constexpr std::string_view name = "noise", phrase = "noise of its own";
  virtual ~Stochastic() = default;

  /// A row's stream for a purpose, and for a number such as the step's.
  using Streams = FunctionRef<Random(std::string_view purpose, Step number, std::size_t row)>;

  virtual void advance_randomly(MatrixView members, const Schedule& schedule, Step from, Step to,
                                Streams streams) const = 0;
};

/// A model whose function can be traced, and compiled with its derivatives.
class DALAB_API Compilable {
 public:
  static constexpr std::string_view name = "compiling", phrase = "a function that can be traced";

  enum class Path : std::uint8_t { best, compiled, tape };

  virtual ~Compilable() = default;

  /// The host calls it once, before the model serves anyone. Until then the model is as its author
  /// wrote it. Throws an `OptionError` if `path` is `compiled` and cannot be.
  virtual void choose(Path path, const Schedule& schedule,
                      std::function<void(std::string_view)> warn) = 0;

  /// "compiled", "by hand" or "tape", and perhaps a comma and more words for the user.
  virtual std::string path() const = 0;

  /// Does now what the first tangent and adjoint would, so that it is not timed with them.
  virtual void compile() const = 0;

  /// The plain twin of a compiled model, to check it against; else null.
  virtual std::unique_ptr<Model> on_tape() const = 0;
};

struct Parameter {
  /// The name of one that the host sets anew for each member and step, to a whole number from 1 to
  /// 2^31 - 1. The model seeds its draws with it. It is 0 where each draw is to be its mean.
  static constexpr std::string_view seed = "random seed";
  std::string_view name;
  double value = 0;
};

/// Parameters that a method can estimate along with the state.
class DALAB_API Estimable {
 public:
  static constexpr std::string_view name = "parameters", phrase = "parameters to estimate";
  virtual ~Estimable() = default;

  virtual std::span<const Parameter> parameters() const = 0;

  /// A model whose state is this one's followed by the chosen parameters. It holds them constant,
  /// and each is a variable with no location. It does not outlive this model.
  virtual std::unique_ptr<Model> augmented(std::span<const std::size_t> chosen) const = 0;

  /// The same, where the host sets the last `given` of them, so that they need no derivatives. A
  /// differential equation may let the last `sloped` change within a step, at rates that then
  /// follow in its state.
  virtual std::unique_ptr<Model> driven(std::span<const std::size_t> chosen, std::size_t /*given*/,
                                        std::size_t /*sloped*/) const {
    return augmented(chosen);
  }
};

/// A named stretch of the state.
struct Variable {
  std::string_view name;
  std::size_t offset = 0;
  std::size_t size = 0;

  /// The values that make sense, such as none below zero for a concentration.
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

class DALAB_API Variables {
 public:
  static constexpr std::string_view name = "variables", phrase = "named variables";
  virtual ~Variables() = default;

  /// In the order of the state, which they cover without gaps. Valid while the model lives.
  virtual std::span<const Variable> variables() const = 0;
};

class DALAB_API Geometry {
 public:
  static constexpr std::string_view name = "geometry", phrase = "a geometry";
  virtual ~Geometry() = default;

  virtual Space space() const = 0;

  /// One for each value of the state. Valid while the model lives.
  virtual std::span<const Location> locations() const = 0;

  /// The same, a stretch at a time. A large model can so do without keeping them all.
  using Visit = FunctionRef<void(std::span<const Location> stretch)>;
  virtual void visit_locations(Visit visit) const { visit(locations()); }
  virtual Location location_of(std::size_t value) const { return locations()[value]; }
};

/// In place of a geometry, for a global model whose state is not itself at places, such as spectral
/// coefficients: fields that are linear in the state, on a grid. The first field determines the
/// state, and localization acts on it. Scores are of the state, so scale that to have the first
/// field's mean square. Views are valid while the model lives.
class DALAB_API Gridded {
 public:
  static constexpr std::string_view name = "grid", phrase = "fields on a global grid";
  virtual ~Gridded() = default;

  struct Grid {
    double radius = 0;     ///< In km.
    ConstSpan longitudes;  ///< In degrees, evenly spaced from 0; an even number.
    ConstSpan latitudes;   ///< Rising, and without the poles.
    ConstSpan areas;       ///< Each latitude's share of the globe.
    ConstSpan pressures;   ///< In hPa, of the levels 0, 1, ...; rising.
  };

  /// Its values go by level, then by latitude, then by longitude.
  struct Field {
    std::string_view name;
    std::string_view unit;
    std::string_view description;
    ConstSpan levels;      ///< Rising; a layer lies between two whole ones.
    bool is_wind = false;  ///< A component, which changes its sign across a pole.
  };

  virtual Grid grid() const = 0;
  virtual std::span<const Field> fields() const = 0;

  /// Each `_adjoint` is the transpose, and overwrites its result too.
  virtual void to_grid(std::size_t field, ConstSpan state, Span values) const = 0;
  virtual void to_grid_adjoint(std::size_t field, ConstSpan values, Span state) const = 0;

  /// The state whose first field is nearest to `values`.
  virtual void from_grid(ConstSpan values, Span state) const = 0;
  virtual void from_grid_adjoint(ConstSpan state, Span values) const = 0;
};

/// A model that interpolates its state itself, for the operator `points`.
class DALAB_API Interpolation {
 public:
  static constexpr std::string_view name = "interpolation", phrase = "an interpolation";
  virtual ~Interpolation() = default;

  using Term = FunctionRef<void(std::size_t index, double weight)>;

  /// Gives the state's values that make up the `number`th variable at a place, whose level is NaN
  /// if none was given. Where there are none it returns why, as `ObservationOperator::declined`
  /// does. Throws `std::invalid_argument` for a place that makes no sense.
  virtual std::string_view interpolate(std::size_t number, const Location& at, Term term) const = 0;
};

/// A model that is defined by the files of an ensemble. That is then the prior, and each run's
/// last analysis is written in the same layout.
class DALAB_API StoredEnsemble {
 public:
  static constexpr std::string_view name = "stored-ensemble", phrase = "an ensemble in files";
  virtual ~StoredEnsemble() = default;

  virtual std::size_t members() const = 0;
  virtual void read(std::size_t member, Span state) const = 0;

  /// The paths of the files that it reads, all different.
  virtual std::span<const std::string> files() const = 0;

  /// Makes a file at each of `paths`, like that of `files`. It fetches each member once, in order.
  virtual void write(std::span<const std::string> paths,
                     FunctionRef<void(std::size_t member, Span state)> fetch) const = 0;

  /// How many states of that size `write` may hold, and still keep within a `memory_mb`.
  static std::size_t states_at_once(std::size_t size, std::size_t threads) {
    return std::clamp<std::size_t>(8'000'000 / size, 1, threads);
  }
};

/// A model whose options decide its capabilities can tell the user how to get one.
class DALAB_API Advising {
 public:
  static constexpr std::string_view name = "advice", phrase = "advice";
  virtual ~Advising() = default;

  /// For a capability's `phrase`, such as "ring = true gives one"; empty if there is no way.
  virtual std::string_view advice(std::string_view need) const = 0;
};

/// The model's variables; a single one called "x" if it names none.
DALAB_API std::vector<Variable> variables_of(const Model& model);

}  // namespace dalab
