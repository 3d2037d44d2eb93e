#include "dalab/observations.hpp"

namespace dalab {

void Observations::whiten(Span each) const {
  for (std::size_t i = 0; i < each.size(); ++i) each[i] /= error_std[i];
  for (const Batch& batch : batches) {
    if (batch.correlation != nullptr) batch.correlation->whiten(batch.of(each));
  }
}

void Observations::whiten_adjoint(Span each) const {
  for (const Batch& batch : batches) {
    if (batch.correlation != nullptr) batch.correlation->whiten_adjoint(batch.of(each));
  }
  for (std::size_t i = 0; i < each.size(); ++i) each[i] /= error_std[i];
}

void Observations::weigh(Span each) const {
  whiten(each);
  whiten_adjoint(each);
}

}  // namespace dalab
