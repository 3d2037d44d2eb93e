#pragma once

#include "dalab/component.hpp"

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

}  // namespace dalab
