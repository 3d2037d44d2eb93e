#include "dalab/kit/ensemble.hpp"

#include <algorithm>
#include <array>

#include "dalab/kit/dense.hpp"

namespace dalab {
namespace {

// Columns are taken in fixed blocks, which stay in the cache and do not depend on the threads.
constexpr std::size_t block = 256;

template <class Work>
void for_each_block(ConstMatrixView ensemble, const Threads& threads, Work work) {
  const std::size_t blocks = (ensemble.columns + block - 1) / block;
  threads.share(blocks, 1 + 200 / ensemble.rows, [&](auto begin, auto end, auto /*worker*/) {
    for (std::size_t first = begin * block; first < end * block; first += block) {
      work(first, std::min(block, ensemble.columns - first));
    }
  });
}

void block_mean(ConstMatrixView ensemble, std::size_t first, Span mean) {
  copy(ensemble[0].subspan(first, mean.size()), mean);
  for (std::size_t member = 1; member < ensemble.rows; ++member) {
    const double* values = ensemble[member].data() + first;
    for (std::size_t i = 0; i < mean.size(); ++i) mean[i] += values[i];
  }
  scale(mean, 1 / static_cast<double>(ensemble.rows));
}

void block_variance(ConstMatrixView ensemble, std::size_t first, ConstSpan mean, Span variance) {
  fill(variance, 0);
  for (std::size_t member = 0; member < ensemble.rows; ++member) {
    const double* values = ensemble[member].data() + first;
    for (std::size_t i = 0; i < mean.size(); ++i) {
      variance[i] += (values[i] - mean[i]) * (values[i] - mean[i]);
    }
  }
  scale(variance, 1 / static_cast<double>(ensemble.rows - 1));
}

}  // namespace

void Moments::compute(ConstMatrixView ensemble, const Threads& threads) {
  mean.resize(ensemble.columns);
  variance.resize(ensemble.rows > 1 ? ensemble.columns : 0);
  for_each_block(ensemble, threads, [&](std::size_t first, std::size_t size) {
    const Span part = Span(mean).subspan(first, size);
    block_mean(ensemble, first, part);
    if (!variance.empty())
      block_variance(ensemble, first, part, Span(variance).subspan(first, size));
  });
}

Matrix prior_ensemble(const Prior& prior, std::size_t members) {
  Matrix ensemble(members, prior.mean().size());
  for (std::size_t member = 0; member < members; ++member) prior.member(member, ensemble[member]);
  return ensemble;
}

Matrix anomalies_by_value(ConstMatrixView ensemble) {
  Vector mean(ensemble.columns);
  block_mean(ensemble, 0, mean);
  Matrix anomalies(ensemble.columns, ensemble.rows);
  for (std::size_t i = 0; i < ensemble.columns; ++i) {
    for (std::size_t member = 0; member < ensemble.rows; ++member)
      anomalies[i][member] = ensemble[member][i] - mean[i];
  }
  return anomalies;
}

void inflate(ConstMatrixView from, ConstSpan mean, double inflation, MatrixView to,
             const Threads& threads) {
  const double growth = std::sqrt(inflation) - 1;
  for_each_block(from, threads, [&](std::size_t first, std::size_t size) {
    for (std::size_t member = 0; member < from.rows; ++member) {
      const ConstSpan in = from[member];
      const Span out = to[member];
      for (std::size_t i = first; i < first + size; ++i)
        out[i] = in[i] + growth * (in[i] - mean[i]);
    }
  });
}

void Relaxation::declare(Options& options) {
  options.add("rtpp", rtpp, "Relaxation of the posterior perturbations to the prior's",
              between(0, 1));
  options.add("rtps", rtps, "Relaxation of the posterior spread to the prior's", between(0, 2));
}

void Relaxation::apply(ConstMatrixView forecast, const Moments& forecast_moments, double inflation,
                       MatrixView posterior, const Threads& threads) const {
  if (!is_on()) return;
  const double widening = std::sqrt(inflation);
  for_each_block(posterior, threads, [&](std::size_t first, std::size_t size) {
    const Scratch scratch(2 * size);
    const Span mean = scratch.part(0, size);
    const Span growth = scratch.part(1, size);
    block_mean(posterior, first, mean);
    for (std::size_t member = 0; rtpp != 0 && member < posterior.rows; ++member) {
      for (std::size_t i = 0; i < size; ++i) {
        double& value = posterior[member][first + i];
        const double prior = forecast[member][first + i] - forecast_moments.mean[first + i];
        value += rtpp * (widening * prior - (value - mean[i]));
      }
    }
    if (rtps == 0) return;
    block_variance(posterior, first, mean, growth);
    for (std::size_t i = 0; i < size; ++i) {
      const double prior = inflation * forecast_moments.variance[first + i];
      growth[i] = growth[i] > 0 ? rtps * (std::sqrt(prior / growth[i]) - 1) : 0;
    }
    for (std::size_t member = 0; member < posterior.rows; ++member) {
      const Span values = posterior[member].subspan(first, size);
      for (std::size_t i = 0; i < size; ++i) values[i] += growth[i] * (values[i] - mean[i]);
    }
  });
}

// The sum of u_k v_k' over two orthonormal bases that both start with the constant vector: u is
// Helmert's, and v a random one, by Gram-Schmidt on normal vectors (Mezzadri 2007).
Matrix random_rotation(std::size_t members, Random random) {
  Matrix helmert(members, members);
  Matrix basis(members, members);
  const double constant = 1 / std::sqrt(static_cast<double>(members));
  fill(basis[0], constant);
  for (std::size_t i = 0; i < members; ++i) helmert[i][0] = constant;
  for (std::size_t k = 1; k < members; ++k) {
    const double level = 1 / std::sqrt(static_cast<double>(k * (k + 1)));
    for (std::size_t i = 0; i < k; ++i) helmert[i][k] = level;
    helmert[k][k] = -static_cast<double>(k) * level;

    random.fill_normal(basis[k]);
    for (int pass = 0; pass < 2; ++pass) {  // The second removes the first's rounding.
      for (std::size_t j = 0; j < k; ++j) add(basis[k], -dot(basis[k], basis[j]), basis[j]);
    }
    scale(basis[k], 1 / norm(basis[k]));
  }
  Matrix rotation(members, members);
  multiply(helmert, basis, rotation);
  return rotation;
}

void recombine(ConstMatrixView weights, MatrixView ensemble, const Threads& threads) {
  const std::size_t members = ensemble.rows;
  for_each_block(ensemble, threads, [&](std::size_t first, std::size_t size) {
    const Scratch scratch((2 * members + 1) * size);
    const MatrixView anomalies{scratch.span().data(), members, size};
    const MatrixView rotated{anomalies.data + members * size, members, size};
    const Span mean = scratch.part(2 * members, size);
    block_mean(ensemble, first, mean);
    for (std::size_t member = 0; member < members; ++member) {
      for (std::size_t i = 0; i < size; ++i) {
        anomalies[member][i] = ensemble[member][first + i] - mean[i];
      }
    }
    multiply(weights, anomalies, rotated);
    for (std::size_t member = 0; member < members; ++member) {
      for (std::size_t i = 0; i < size; ++i) {
        ensemble[member][first + i] = mean[i] + rotated[member][i];
      }
    }
  });
}

}  // namespace dalab
