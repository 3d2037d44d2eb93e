// The scalar that records an author's function, so that it can be compiled.
#pragma once

#include "dalab/kit/derivatives/scalar.hpp"

namespace dalab::ad {

struct Recorded {
  /// Stands for a double, and notices when it is used as one.
  struct Value : Symbol {
    operator double() const {
      if (id != no_id) record_escape("takes the plain value of a number that depends on the state");
      return number;
    }
    Value& operator=(double constant) { return *this = Value{{constant}}; }
  };

  /// The result of a comparison, which `where` takes. As a bool it makes a branch.
  struct Condition {
    Symbol truth;

    operator bool() const {
      if (truth.id != no_id)
        record_escape(
            "branches on the state, where min, max, abs and dalab::where would be compiled");
      return truth.number != 0;
    }
    friend Condition operator!(Condition a) { return {record(Op::equal, a.truth, {0})}; }
    friend Condition operator&&(Condition a, Condition b) {
      return {record(Op::select, a.truth, b.truth, {0})};
    }
    friend Condition operator||(Condition a, Condition b) {
      return {record(Op::select, a.truth, {1}, b.truth)};
    }
  };
};

template <>
struct Number<Recorded> {
  using Condition = Recorded::Condition;

  Recorded::Value value;

  constexpr Number() = default;
  constexpr Number(double constant) : value{{constant}} {}
  explicit Number(Symbol symbol) : value{symbol} {}

  static Number of(Op op, const Number& a, const Number& b = {}) {
    return Number(record(op, a.value, b.value));
  }

  Number map(double result, double /*slope*/, double /*curvature*/) const {
    if (value.id != no_id) record_escape("gives a slope of its own");
    return result;
  }

  friend Number operator+(const Number& a) { return a; }
  friend Number operator-(const Number& a) { return of(Op::negate, a); }
  friend Number operator+(const Number& a, const Number& b) { return of(Op::add, a, b); }
  friend Number operator-(const Number& a, const Number& b) { return of(Op::subtract, a, b); }
  friend Number operator*(const Number& a, const Number& b) { return of(Op::multiply, a, b); }
  friend Number operator/(const Number& a, const Number& b) { return of(Op::divide, a, b); }

  Number& operator+=(const auto& other) { return *this = *this + other; }
  Number& operator-=(const auto& other) { return *this = *this - other; }
  Number& operator*=(const auto& other) { return *this = *this * other; }
  Number& operator/=(const auto& other) { return *this = *this / other; }

  friend Condition operator<(const Number& a, const Number& b) {
    return {of(Op::less, a, b).value};
  }
  friend Condition operator<=(const Number& a, const Number& b) {
    return {of(Op::less_equal, a, b).value};
  }
  friend Condition operator==(const Number& a, const Number& b) {
    return {of(Op::equal, a, b).value};
  }
  friend Condition operator>(const Number& a, const Number& b) { return b < a; }
  friend Condition operator>=(const Number& a, const Number& b) { return b <= a; }
  friend Condition operator!=(const Number& a, const Number& b) { return !(a == b); }
  friend std::partial_ordering operator<=>(const Number& a, const Number& b) {
    return static_cast<double>(a.value) <=> static_cast<double>(b.value);
  }
};

using Traced = Number<Recorded>;

/// `a` where the condition holds, and else `b`. Unlike a branch it can be compiled. Both are
/// computed, and the one that is not taken may be NaN.
template <class A, class B>
std::common_type_t<A, B, double> where(bool condition, const A& a, const B& b) {
  using Result = std::common_type_t<A, B, double>;
  return condition ? Result(a) : Result(b);
}

template <class A, class B>
Traced where(Recorded::Condition condition, const A& a, const B& b) {
  return Traced(record(Op::select, condition.truth, Traced(a).value, Traced(b).value));
}

inline Traced clamp(const Traced& a, const Traced& low, const Traced& high) {
  return min(max(a, low), high);
}

}  // namespace dalab::ad

namespace dalab {
using ad::where;
}

namespace std {
using dalab::ad::clamp;
}
