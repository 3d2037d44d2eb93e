#include "operations.hpp"

#include <array>
#include <cmath>

namespace dalab::ad {
namespace {

struct Meaning {
  std::string_view in_c;
  double (*value)(double a, double b, double c);
};

#define DALAB_MEANING(in_c, value)                                                       \
  Meaning {                                                                              \
    in_c, [](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) -> double { \
      return value;                                                                      \
    }                                                                                    \
  }
#define DALAB_UNARY(name) DALAB_MEANING("__builtin_" #name "({0})", std::name(a))
#define DALAB_BINARY(name) DALAB_MEANING("__builtin_" #name "({0},{1})", std::name(a, b))

// In the order of `Op`.
// clang-format off
constexpr std::array meanings{
    DALAB_MEANING("{0}", a), DALAB_MEANING("{0}+{1}", a + b), DALAB_MEANING("{0}-{1}", a - b),
    DALAB_MEANING("{0}*{1}", a * b), DALAB_MEANING("{0}/{1}", a / b), DALAB_MEANING("-{0}", -a),
    DALAB_MEANING("pick({1}==0,0,{0}*{1})", times(a, b)),
    DALAB_MEANING("pick({0}<{1},1,0)", a < b), DALAB_MEANING("pick({0}<={1},1,0)", a <= b),
    DALAB_MEANING("pick({0}=={1},1,0)", a == b), DALAB_MEANING("pick({0}!=0,{1},{2})", a != 0 ? b : c),
    DALAB_MEANING("", a),
    DALAB_UNARY(fabs), DALAB_UNARY(sqrt), DALAB_UNARY(floor), DALAB_UNARY(ceil), DALAB_UNARY(trunc),
    DALAB_UNARY(round), DALAB_UNARY(cbrt), DALAB_UNARY(exp), DALAB_UNARY(exp2), DALAB_UNARY(expm1),
    DALAB_UNARY(log), DALAB_UNARY(log2), DALAB_UNARY(log10), DALAB_UNARY(log1p), DALAB_UNARY(sin),
    DALAB_UNARY(cos), DALAB_UNARY(tan), DALAB_UNARY(asin), DALAB_UNARY(acos), DALAB_UNARY(atan),
    DALAB_UNARY(sinh), DALAB_UNARY(cosh), DALAB_UNARY(tanh), DALAB_UNARY(asinh), DALAB_UNARY(acosh),
    DALAB_UNARY(atanh), DALAB_UNARY(erf), DALAB_UNARY(erfc), DALAB_BINARY(pow), DALAB_BINARY(atan2),
    DALAB_BINARY(hypot), DALAB_BINARY(fmod), DALAB_BINARY(copysign)};
// clang-format on
static_assert(meanings.size() == static_cast<std::size_t>(Op::max));

#undef DALAB_BINARY
#undef DALAB_UNARY
#undef DALAB_MEANING

}  // namespace

double evaluate(Op op, double a, double b, double c) {
  return meanings[static_cast<std::size_t>(op)].value(a, b, c);
}

std::string_view c_expression(Op op) { return meanings[static_cast<std::size_t>(op)].in_c; }

}  // namespace dalab::ad
