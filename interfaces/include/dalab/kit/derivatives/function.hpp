#pragma once

#include <memory>
#include <span>

#include "dalab/kit/derivatives/traced.hpp"
#include "dalab/model.hpp"

namespace dalab {

/// A function of the state and the time, with such derivatives as it has. It serves all threads at
/// once. Each call overwrites `out`, which overlaps no input.
class DALAB_API Function {
 public:
  struct Derivatives {
    bool tangent = false;
    bool adjoint = false;
    bool second = false;
    bool dissipation = false;
  };

  virtual ~Function() = default;

  virtual void value(ConstSpan x, double time, Span out) const = 0;

  /// Only those that are listed here are called.
  virtual Derivatives derivatives() const { return {}; }
  virtual void tangent(ConstSpan x, double time, ConstSpan dx, Span out) const;
  virtual void adjoint(ConstSpan x, double time, ConstSpan weights, Span out) const;

  /// out = f' d2x + f''(dx, dx), and first = f' dx.
  virtual void second(ConstSpan x, double time, ConstSpan dx, ConstSpan d2x, Span first,
                      Span out) const;

  /// Of a tendency: the linear part that only damps.
  virtual void dissipation(ConstSpan dx, Span out) const;

  virtual std::span<const Parameter> parameters() const { return {}; }

  /// The same function, with the chosen parameters as further inputs after the state.
  virtual std::unique_ptr<Function> with_inputs(std::span<const std::size_t> chosen) const;

  /// The same, where its derivatives by the last `given` of them may be anything.
  virtual std::unique_ptr<Function> with_given(std::span<const std::size_t> chosen,
                                               std::size_t /*given*/) const {
    return with_inputs(chosen);
  }

  struct Tracing {
    enum class Time : std::uint8_t { unused, traced, plain };

    Time time = Time::unused;      ///< Whether it takes the time, and as the scalar or as a double.
    bool has_own_adjoint = false;  ///< It is then traced only on request.
    bool keeps_own_value = false;  ///< Only its derivatives are compiled.
    const char* objection = nullptr;
    bool is_interpreted = false;  ///< Its own value is slower than any compiled code.
  };

  /// The same function with no derivative by hand; null if it has no automatic ones.
  virtual std::unique_ptr<Function> automatic() const { return nullptr; }

  /// These two are for a function that has automatic derivatives.
  virtual Tracing tracing() const { return {}; }
  virtual void trace(std::span<const ad::Traced> x, ad::Traced time,
                     std::span<ad::Traced> out) const;
};

}  // namespace dalab
