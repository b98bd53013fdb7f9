// What the functions with custom adjoints share. Stan's automatic differentiation records every operation
// on every number, which costs more than the arithmetic; these functions are recorded as one operation each.
#include <stan/model/model_header.hpp>

namespace native {

using stan::math::var;

// A view of numbers in Stan's arena, which lasts until the gradient is done. A row is a group.
template <typename T = double>
struct Table {
  T* data;
  int rows, cols;
  Table(int rows, int cols)
      : data(stan::math::ChainableStack::instance_->memalloc_.alloc_array<T>(rows * cols)), rows(rows), cols(cols) {}
  T* operator[](int col) const { return data + col * rows; }
  auto matrix() const { return Eigen::Map<Eigen::Matrix<T, -1, -1>>(data, rows, cols); }
};

inline Table<> zeros(int rows, int cols) {
  Table<> table(rows, cols);
  table.matrix().setZero();
  return table;
}

// An argument's values and, if it depends on parameters, where its adjoints go.
template <typename T>
struct Input : Table<> {
  static constexpr bool varies = stan::is_var<stan::scalar_type_t<T>>::value;
  Table<var> source;
  explicit Input(const T& x) : Table<>(x.rows(), x.cols()), source(varies * rows, cols) {
    if constexpr (varies) matrix() = (source.matrix() = x).val();
    else matrix() = x;
  }
  void add(int row, int col, double adjoint) const {
    if constexpr (varies) source[col][row].adj() += adjoint;
  }
};

// Stan frees its arena after each gradient. Without one, this frees what a call has put there.
template <typename T>
using Scope = std::conditional_t<Input<T>::varies, int, stan::math::nested_rev_autodiff>;

// New variables, side by side in the arena. In a large program the compiler would inline none of this by itself.
__attribute__((flatten)) inline Table<var> recorded(Table<> values) {
  const Table<stan::math::vari> records(values.rows, values.cols);
  const Table<var> result(values.rows, values.cols);
  for (int i = 0; i < values.rows * values.cols; ++i)
    result.data[i] = ::new (records.data + i) stan::math::vari(values.data[i], false);
  return result;
}

// Return `values`. If gradients are wanted, have `back` called with their adjoints.
template <typename Result, typename Back>
Result finish(Table<> values, Back back) {
  if constexpr (Input<Result>::varies) {
    const Table<var> result = recorded(values);
    stan::math::reverse_pass_callback([=] {
      values.matrix() = result.matrix().adj();
      back(values);
    });
    return result.matrix();
  } else {
    return values.matrix();
  }
}

}  // namespace native

// A loop over the groups, whose turns do not depend on each other.
#define EACH_GROUP _Pragma("GCC ivdep") for (int a = 0; a < A; ++a)
