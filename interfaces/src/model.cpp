#include "dalab/model.hpp"

namespace dalab {

std::vector<Variable> variables_of(const Model& model) {
  if (const auto* named = find<Variables>(model)) {
    const auto variables = named->variables();
    return {variables.begin(), variables.end()};
  }
  return {{"x", 0, model.size()}};
}

}  // namespace dalab
