// Observation operators, and observations as a method gets them.
#pragma once

#include <limits>
#include <optional>
#include <string>

#include "dalab/component.hpp"
#include "dalab/error_law.hpp"
#include "dalab/grid.hpp"
#include "dalab/location.hpp"

namespace dalab {

/// What a row of an observation file measures. The file decides which parts are given.
struct Site {
  std::optional<std::int64_t> index;  ///< From 0: within `variable` if given, else in the state.
  std::string_view variable;
  Location location = Location::nowhere();  ///< Its level is NaN if none is given.
  /// What the file says of that level; null if nothing. `SiteFinder` in the kit converts it.
  const FieldGrid::Vertical* vertical = nullptr;
  ConstSpan members{};  ///< With `member_values`: each member's value, as the file has it.
};

using SiteNumbers = std::span<const std::size_t>;

/// Gives a state's value at each of a fixed set of sites. For a group that is read from a file
/// these are `Context::sites()`, in that order; otherwise the operator chooses them. Like a model,
/// it serves all threads at once.
class DALAB_API ObservationOperator : public Component {
 public:
  static constexpr Kind kind = Kind::observations;

  /// The number of sites.
  virtual std::size_t size() const = 0;

  /// Writes a value for each of `sites`, in which a number may occur more than once.
  virtual void observe(ConstSpan state, double time, SiteNumbers sites, Span values) const = 0;

  virtual Location location(std::size_t /*site*/) const { return Location::nowhere(); }

  /// The name of what a site measures, by which an experiment can give its error.
  virtual std::string_view variable(std::size_t /*site*/) const { return {}; }

  /// Why a site of the group's file has no value, as in "being outside the grid"; else nothing.
  /// Its observations are skipped and counted.
  virtual std::string_view declined(std::size_t /*site*/) const { return {}; }

  /// Brings a value of the group's file to the scale of `observe`.
  virtual double convert(double file_value) const { return file_value; }

  /// The unit that `convert` takes, if it is known. A file's values in another are converted first.
  virtual std::string_view unit(std::size_t /*site*/) const { return {}; }
};

/// A capability of an operator: its derivative at `state`, and the transpose of that.
class DALAB_API ObservationAdjoint {
 public:
  static constexpr std::string_view name = "adjoint", phrase = "an adjoint";
  virtual ~ObservationAdjoint() = default;

  virtual void tangent(ConstSpan state, double time, SiteNumbers sites, ConstSpan perturbation,
                       Span values) const = 0;

  /// Adds to `gradient`.
  virtual void adjoint(ConstSpan state, double time, SiteNumbers sites, ConstSpan weights,
                       Span gradient) const = 0;
};

/// A capability of an operator whose network moves. Its sites are `period()` equal blocks, which a
/// drawn group observes in turn.
class DALAB_API Moving {
 public:
  static constexpr std::string_view name = "moving", phrase = "a network that moves";
  virtual ~Moving() = default;

  virtual std::size_t period() const = 0;
};

/// A capability of an operator that cannot observe a state, but knows the values of the prior's
/// members. It serves one analysis at the start, by a method with `MethodTraits::member_values`.
class DALAB_API MemberValues {
 public:
  static constexpr std::string_view name = "member-values", phrase = "the members' own values";

  virtual ~MemberValues() = default;
  virtual std::size_t members() const = 0;
  virtual void values_of(std::size_t member, SiteNumbers sites, Span values) const = 0;
};

/// An `[[observations]]` block.
struct Group {
  std::string_view name;
  const ObservationOperator* observer = nullptr;
  bool correlated = false;  ///< Whether its batches have a correlation.

  /// What a method with `MethodTraits::localizes_groups` is told of this group, in place of what
  /// its own localization says. `Localizer` in the kit applies it.
  struct Scope {
    std::optional<double> radius;
    std::optional<double> vertical_radius;
    std::vector<std::string> moves;  ///< The variables that it may change; empty for all.

    bool is_given() const { return radius || vertical_radius || !moves.empty(); }
  };
  Scope scope{};
};

/// The correlation L L' of the errors within a batch.
class DALAB_API ErrorCorrelation {
 public:
  virtual ~ErrorCorrelation() = default;

  /// These multiply by the inverse of L, and by the transpose of that.
  virtual void whiten(Span values) const = 0;
  virtual void whiten_adjoint(Span values) const = 0;

  /// Of L L'; NaN if it is not known.
  virtual double log_determinant() const { return std::numeric_limits<double>::quiet_NaN(); }
};

/// The observations of one group at one time.
struct Batch {
  Step step = 0;
  std::size_t group = 0;  ///< Its place in `Context::groups()`.
  std::size_t offset = 0;
  SiteNumbers sites;
  const ErrorCorrelation* correlation = nullptr;  ///< Null if the errors are independent.
  const ErrorLaw* law = nullptr;                  ///< Null if they are normal, and of a fixed size.

  /// This batch's part of an array that has a value per observation.
  template <class Array>
  auto of(Array&& all) const {
    return std::span(all).subspan(offset, sites.size());
  }
};

/// Observations in the order of time, then of group. Values are finite and errors above zero.
struct DALAB_API Observations {
  std::span<const Batch> batches;
  ConstSpan values;
  ConstSpan error_std;  ///< As the experiment tells the methods to assume.
  std::span<const Location> locations;

  /// For the batches that have a law: its `base`. Their `error_std` is then only the deviation
  /// about the observed value.
  ConstSpan base_std{};

  std::size_t size() const { return values.size(); }
  bool empty() const { return values.empty(); }

  /// With R the errors' covariance, these multiply a value for each observation by a square root
  /// of the inverse of R, by that root's transpose, and by the inverse itself.
  void whiten(Span each) const;
  void whiten_adjoint(Span each) const;
  void weigh(Span each) const;

  bool has_laws() const { return !base_std.empty(); }

  /// The observations' log density is `log_peak` less the `cost` of their departures. For normal
  /// errors that cost is d' R^-1 d / 2.
  double cost(ConstSpan departures, double corner = 0) const;
  double log_peak() const;

  /// Calls `visit(law, i)` for each observation that has a law.
  template <class Visit>
  void each_with_law(Visit visit) const {
    for (const Batch& batch : batches) {
      for (std::size_t i = 0; batch.law != nullptr && i < batch.sites.size(); ++i)
        visit(*batch.law, batch.offset + i);
    }
  }
};

}  // namespace dalab
