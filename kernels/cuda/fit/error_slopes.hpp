#pragma once

#include "kernels/cuda/fit/linearization.hpp"

// The element errors' part of the Gauss-Newton matrix. With x_p a path's signal at the elements, W
// the weights and g_p its gain, the tensor's derivative by the log of element e's gain is
// J_e = sum over p of g_p x_p[e] W[:, e] (x) p's other responses. That by its phase is j J_e.
namespace scatterloc::gpu {

/// In the other two responses a basis is the path itself (0), or has a slope along a side of the
/// other end (1, 2) or along the band (3).
inline constexpr int other_form_count = 4;

constexpr int other_form_of(int basis, int end) {
  return form_of(basis, 1 - end) + 3 * form_of(basis, band_response);
}

/// For one end. Without errors, its matrices have no rows.
template <typename Real>
struct ErrorSlopes {
  ComplexMatrix<Real> signals;  // element by path: g_p x_p
  ComplexMatrix<Real> forms;    // W^H times the end's forms; the same memory without weights
  ComplexMatrix<Real> others;   // path by (other form, path): the overlap in the other responses
  ComplexMatrix<Real> mixed;    // conj(signals) * others
};

/// The real part of conj(u) * value, where u is 1 for a log gain and j for a phase.
template <typename Real>
constexpr Real along_kind(int kind, BasicComplex<Real> value) {
  return kind == 0 ? value.re : value.im;
}

/// The entries of `half` between one element and one path.
template <typename Real>
SCATTERLOC_DEVICE void couple_element(const Linearization<Real>& model,
                                      const ResponseOnDevice& response, int end,
                                      const ErrorSlopes<Real>& slopes, int e, int q) {
  using Value = BasicComplex<Real>;
  const int count = model.paths.count;
  SCATTERLOC_NO_UNROLL
  for (int parameter = 0; parameter < free_parameters; ++parameter) {
    const int basis = larger(parameter - 1, 0);
    const Value inner = free_weight(model, parameter, q) *
                        slopes.forms(e, form_of(basis, end) * count + q) *
                        slopes.mixed(e, other_form_of(basis, end) * count + q);
    for (int kind = 0; kind < fit::error_kinds; ++kind) {
      if (response.first_error[kind] >= 0) {
        model.half(model.first_error() + response.first_error[kind] + e, parameter * count + q) =
            along_kind(kind, inner);
      }
    }
  }
}

/// <J_e, J_f> within one end.
template <typename Real>
SCATTERLOC_DEVICE BasicComplex<Real> within_end(const ResponseOnDevice& response,
                                                const ErrorSlopes<Real>& slopes, int e, int f) {
  const ComplexMatrix<Real> weights = response.weights_in<Real>();
  if (!response.has_weights() && e != f) {
    return {};
  }
  BasicComplex<Real> shared_ports{response.has_weights() ? Real{0} : Real{1}, 0};
  for (int port = 0; port < weights.rows; ++port) {
    add_conj_product(shared_ports, weights(port, f), weights(port, e));
  }
  BasicComplex<Real> sum{};
  for (int p = 0; p < slopes.signals.columns; ++p) {
    sum += slopes.mixed(e, p) * slopes.signals(f, p);
  }
  return shared_ports * sum;
}

/// <J_e, J_f> between the transmitter and the receiver: a double sum over the paths.
template <typename Real>
SCATTERLOC_DEVICE BasicComplex<Real> between_ends(const Linearization<Real>& model,
                                                  const std::array<ErrorSlopes<Real>, 2>& slopes,
                                                  int e, int f) {
  using Value = BasicComplex<Real>;
  constexpr int tile = 8;
  const int count = model.paths.count;
  const ComplexMatrix<Real> band = model.grams[band_response];
  Value total{};
  for (int first = 0; first < count; first += tile) {
    Value sums[tile] = {};
    SCATTERLOC_NO_UNROLL
    for (int q = 0; q < count; ++q) {
      const Value theirs = slopes[0].forms(e, q) * slopes[1].signals(f, q);
      SCATTERLOC_UNROLL
      for (int i = 0; i < tile; ++i) {
        add_conj_product(sums[i], theirs, band(q, smaller(first + i, count - 1)));
      }
    }
    SCATTERLOC_UNROLL
    for (int i = 0; i < tile; ++i) {
      if (const int p = first + i; p < count) {
        add_conj_product(total, sums[i], slopes[0].signals(e, p) * slopes[1].forms(f, p));
      }
    }
  }
  return total;
}

/// Puts <J_e, J_f> between all kinds of error of two elements.
template <typename Real>
SCATTERLOC_DEVICE void set_error_entries(const Linearization<Real>& model,
                                         const ResponseOnDevice& rows, int e,
                                         const ResponseOnDevice& columns, int f,
                                         BasicComplex<Real> inner) {
  for (int row_kind = 0; row_kind < fit::error_kinds; ++row_kind) {
    for (int kind = 0; kind < fit::error_kinds; ++kind) {
      if (rows.first_error[row_kind] >= 0 && columns.first_error[kind] >= 0) {
        model.system.matrix()(model.first_error() + rows.first_error[row_kind] + e,
                              model.first_error() + columns.first_error[kind] + f) =
            along_kind(row_kind, kind == 0 ? inner : BasicComplex<Real>{-inner.im, inner.re});
      }
    }
  }
}

/// Fills the errors' rows of `half`, and their block of the matrix. It needs the Gram matrices.
template <typename Block, typename Real>
SCATTERLOC_DEVICE void couple_errors(Block& block, const LinkOnDevice& link,
                                     const Linearization<Real>& model,
                                     const std::array<ErrorSlopes<Real>, 2>& ends) {
  const int count = model.paths.count;
  SCATTERLOC_NO_UNROLL
  for (int end = 0; end < 2; ++end) {
    const ErrorSlopes<Real>& slopes = ends[end];
    for_each_entry(block, slopes.signals.rows, count, [&](int e, int p) {
      slopes.signals(e, p) = model.gains[p] * rounded_to<Real>(model.paths.elements[end](e, p));
    });
    if (link.responses[end].has_errors() && link.responses[end].has_weights()) {
      multiply_adjoint<Real>(block, link.responses[end].weights_in<Real>(),
                             model.paths.rounded[end], into(slopes.forms));
    }
    for_each_entry(block, slopes.others.rows, slopes.others.columns, [&](int p, int column) {
      const int form = column / count;
      const int q = column % count;
      slopes.others(p, column) = model.grams[1 - end](p, form % 3 * count + q) *
                                 model.grams[band_response](p, form / 3 * count + q);
    });
  }
  block.sync();
  SCATTERLOC_NO_UNROLL
  for (const ErrorSlopes<Real>& slopes : ends) {
    multiply_adjoint<Real>(block, slopes.signals.transposed(), slopes.others, into(slopes.mixed));
  }
  block.sync();
  SCATTERLOC_NO_UNROLL
  for (int end = 0; end < 2; ++end) {
    const ResponseOnDevice& response = link.responses[end];
    const int elements = ends[end].signals.rows;
    for_each_entry(block, elements, count,
                   [&](int e, int q) { couple_element(model, response, end, ends[end], e, q); });
    for_each_entry(block, elements, elements, [&](int e, int f) {
      set_error_entries(model, response, e, response, f, within_end(response, ends[end], e, f));
    });
  }
  for_each_entry(block, ends[0].signals.rows, ends[1].signals.rows, [&](int e, int f) {
    set_error_entries(model, link.responses[0], e, link.responses[1], f,
                      between_ends(model, ends, e, f));
  });
}

}  // namespace scatterloc::gpu
