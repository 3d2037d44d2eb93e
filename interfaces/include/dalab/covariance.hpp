#pragma once

#include "dalab/method.hpp"

namespace dalab {

/// A covariance B = U U' of the model's state, given by its square root U. One object serves one
/// run; see `Context::shared` for what is costly and the same in all.
class DALAB_API Covariance : public Component {
 public:
  static constexpr Kind kind = Kind::covariance;

  /// The place for costly work. The host calls it once, before a method that uses the covariance
  /// starts, and not at all when it only validates.
  virtual void prepare() {}

  /// The number of columns of U.
  virtual std::size_t control_size() const = 0;

  /// state = U control
  virtual void root(ConstSpan control, Span state) const = 0;

  /// control = U' state
  virtual void root_adjoint(ConstSpan state, Span control) const = 0;
};

/// A capability of a covariance that knows its diagonal, and whose products serve all threads at
/// once. A prior takes any covariance, and one of these at less cost.
class DALAB_API KnownDeviations {
 public:
  static constexpr std::string_view name = "deviations", phrase = "known deviations";
  virtual ~KnownDeviations() = default;

  virtual ConstSpan known_deviations() const = 0;
};

/// A capability of a covariance that runs an ensemble filter beside a variational method. That
/// method is `Persistent` only if the covariance is.
class DALAB_API FlowDependent {
 public:
  static constexpr std::string_view name = "flow", phrase = "a covariance that follows the flow";
  virtual ~FlowDependent() = default;

  /// Takes the covariance at one of the steps that were asked for. All have one control size, and
  /// stay valid for as long as their maker lives.
  using Receiver = FunctionRef<void(std::size_t which, std::unique_ptr<Covariance> covariance)>;

  virtual MethodTraits filter_traits() const = 0;
  virtual void start(const Prior& prior) = 0;

  /// Takes the filter through a window, and gives its prior covariance at each of the rising
  /// `steps`.
  virtual void advance(const Window& window, std::span<const Step> steps, Receiver receive) = 0;

  /// Moves the filter's ensembles to the method's own means, and adds them to its `analysis`.
  virtual void recentre(Analysis& analysis) = 0;
};

}  // namespace dalab
