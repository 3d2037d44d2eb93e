// Dense linear algebra on views. It is compiled once, which spares a plugin Eigen's templates.
#pragma once

#include "dalab/views.hpp"

namespace dalab {

/// out = a b
DALAB_API void multiply(ConstMatrixView a, ConstMatrixView b, MatrixView out);

/// out += a' a
DALAB_API void add_gram(ConstMatrixView a, MatrixView out);

/// out = a x
DALAB_API void multiply(ConstMatrixView a, ConstSpan x, Span out);

/// out = a' x
DALAB_API void multiply_transposed(ConstMatrixView a, ConstSpan x, Span out);

/// Replaces a symmetric matrix by its eigenvectors, one in each row, in rising order of `values`.
/// Up to 64 rows it allocates nothing. Throws `Diverged` if the matrix is not finite.
DALAB_API void symmetric_eigen(MatrixView matrix, Span values);

/// Replaces a covariance by U', where U U' is that covariance. It may be singular.
DALAB_API void square_root(MatrixView covariance);

}  // namespace dalab
